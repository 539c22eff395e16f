# shellcheck shell=sh
# Prints where the WAL in a node's files ends, and the generation there. It prints nothing if the WAL lacks the last
# checkpoint.
#
# A crash can leave half a record at the end. A primary counts it, since a standby may have received it. A standby does
# not, since it holds no commit and the primary may have written over it. So a standby that only followed is never ahead.
# shellcheck disable=SC2017,SC2046,SC2086,SC2231 # all are whole numbers: rounding and splitting are meant
(
: "${wal_dir?}" "${record_header?}"
# decode_header takes the file's timeline and the words of a record's header, and sets the next three.
# Given functions: print_control decode_header
prev='' info='' record_generation=''
set +e
control=$(print_control) && cd "$wal_dir" || exit 0
value() { found=${control#*"$1:"}; set -- $found; found=$1; }
value 'WAL block size'; size=$found
value 'Bytes per WAL segment'; pages=$((found / size)) segments=$((0x100000000 / found))
value 'Latest checkpoint location'; checkpoint=$(((0x${found%/*} << 32) + 0x${found#*/}))

# Pages go by their number. "start" and "at" count only the bytes outside page headers, as a record's length does.
locate() {
  header=$(($1 % pages ? 24 : 40))
  start=$(($1 * (size - 24) - ($1 + pages - 1) / pages * 16))
}
words() { od -An -v -tu4 -j $((offset + $1)) -N $2 "$file"; }
# Reads a page's header, in the latest timeline that has its segment. "rest" is what remains there of an earlier record.
is_written() {
  locate $1
  offset=$(($1 % pages * size))
  for file in ????????$(printf %08X%08X $(($1 / pages / segments)) $(($1 / pages % segments))); do :; done
  set -- $1 $(words 0 $((header + 4)))
  [ $# = $((header / 4 + 2)) ] && [ $(($4 + ($5 << 32))) = $(($1 * size)) ] || return 1
  rest=$(($2 & 0x10000 ? $6 : 0))
  shift $(($# - 1))
  [ $((rest + $1)) != 0 ]
}
# Moves "low" to the last number before "high" for which the test holds.
bisect() {
  while [ $((high - low)) -gt 1 ]; do
    middle=$(((low + high) / 2))
    if $1 $middle; then low=$middle; else high=$middle; fi
  done
}

first=$((checkpoint / size))
is_written $first || exit 0

# A switch leaves a gap in its segment, so the last segment is found first, and then the last page in it.
low=$((first / pages)) high=0
for file in ????????????????????????; do
  case $file in *[!0-9A-F]*) continue ;; esac
  name=${file#????????}
  beyond=$((0x${name%????????} * segments + 0x${name#????????} + 1))
  [ $beyond -le $high ] || high=$beyond
done
# shellcheck disable=SC2317 # bisect calls it
is_begun() { is_written $(($1 * pages)); }
bisect is_begun
high=$(((low + 1) * pages)) low=$((low * pages > first ? low * pages : first))
bisect is_written
last=$low

# Only a walk from an earlier record tells a record from the old contents of a recycled file.
is_written $last
limit=$start
is_outside_last_record() { ! is_written $1 || [ $((start + rest)) -le $limit ]; }
if [ $rest != 0 ] && [ $last != $first ]; then
  low=$((last - 1)) high=$last
  is_outside_last_record $low || { high=$low low=$first; bisect is_outside_last_record; }
fi

page=$low end=$checkpoint previous='' generation=0 is_cut=''
is_written $page || is_cut=yes
at=$(((start + rest + 7) / 8 * 8))
[ $page != $first ] || at=$((start + checkpoint % size - header))
while [ -z "$is_cut" ]; do
  # A record's header may go on in the next page.
  more=
  ! is_written $((page + 1)) || more=$(words $header $record_header)
  is_written $page || break
  set -- $(words $((header + at - start)) $((size - header - at + start))) $more
  own=$page own_end=$((start + size - header)) timeline=$((0x${file%????????????????}))
  while [ $at -lt $own_end ]; do
    [ "$1" -ge $record_header ] || break 2
    [ $# -ge $((record_header / 4)) ] || { is_cut=yes; break 2; }
    decode_header $timeline $1 $2 $3 $4 $5 $6 $7 $8
    [ $prev = "${previous:-$prev}" ] || break 2
    previous=$(((own + 1) * size - own_end + at)) next=$((at + $1))
    if [ $next -gt $own_end ]; then
      page=$((own + 1 + (next - own_end - 1) / size))
      while locate $page; [ $((start + size - header)) -lt $next ]; do page=$((page + 1)); done
      is_written $page && [ $((start + rest)) = $next ] || { is_cut=yes; break 2; }
    fi
    next=$(((next + 7) / 8 * 8))
    end=$((page * size + header + next - start)) generation=$record_generation
    # A switch takes up the rest of its segment.
    if [ $((info & 0xFFF0)) = 64 ]; then end=$(((page / pages + 1) * pages * size)); break 2; fi
    [ $page != $own ] || shift $(((next - at) / 4))
    at=$next
  done
  [ $((end % size)) != 0 ] || page=$((page + 1))
done
case $control in *'in archive recovery'* | *'shut down in recovery'*) ;; *) [ -z "$is_cut" ] || end=$(((last + 1) * size)) ;; esac
echo $end $generation
) 2>/dev/null
