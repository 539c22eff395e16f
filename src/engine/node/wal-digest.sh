# shellcheck shell=sh
# Prints a checksum of the WAL just before the position high/low, in the latest timeline that has its segment.
: "${wal_dir?}" "${high?}" "${low?}" "${most_bytes?}"
cd "$wal_dir" || exit
set -- ????????????????????????
size=$(stat -c %s "$1")
end=$((low % size))
for file in ????????"$(printf %08X%08X "$high" $((low / size)))"; do :; done
[ "$end" != 0 ] && [ -e "$file" ] || exit 0
length=$((end < most_bytes ? end : most_bytes))
tail -c +$((end - length + 1)) "$file" | head -c "$length" | cksum
