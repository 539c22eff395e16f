# shellcheck shell=sh
# The end of the gate on a repository host: serves `HISTORY VERB WORD...`. It follows gate.sh, library.sh and
# scheduled-backup.sh. Nodes with the scripts of earlier releases call it too, so a verb never changes.
: "${current_history?}"
# Given functions: store_wal send_wal set_timeline_aside

# grant EPOCH TIMELINE NODE new|old [insist]. `notes/primary` holds the last claim: epoch, timeline and node.
grant() {
  exec 6< notes
  flock 6
  read -r epoch timeline node 2>/dev/null < notes/primary || { epoch=0 timeline=00000000 node=''; }
  # shellcheck disable=SC2071 # A timeline is eight hexadecimal digits.
  if [ "$2 $3" = "$timeline $node" ]; then
    [ "$1" -gt "$epoch" ] || return 0
  elif [ "$1" -gt "$epoch" ] || [ "$2" \> "$timeline" ] || { [ "$1" = "$epoch" ] && { [ "$2" = "$timeline" ] || [ "$5" = insist ]; }; }; then
    # A node that was promoted and then lost may have used the same number.
    [ "$4" != new ] || set_timeline_aside "$2"
  else
    echo "node $node has replaced this primary" >&2
    exit 1
  fi
  echo "$1 $2 $3" | put notes/primary
}

is_replaced() { read -r epoch timeline node 2>/dev/null < notes/primary && [ "$node" != "$1" ]; }

# For a node's backlog. A segment that lies beyond the archive's end gets no verdict yet.
judge_segments() {
  have=$(list_wal | cut -d ' ' -f 2 | sort)
  first=$(echo "$have" | head -n 1) last=$(echo "$have" | tail -n 1)
  for name; do
    case $have in
      *"$name"*) echo needless "$name" ;;
      *) if [ "$name" \< "$first" ]; then echo needless "$name"; elif [ "$name" \< "$last" ]; then echo hole "$name"; fi ;;
    esac
  done
}

# Those that the archive lacks, unless they come before its start.
list_lacking() {
  have=$(list_wal | cut -d ' ' -f 2 | sort)
  for name; do
    case $have in *"$name"*) ;; ?*) [ "$name" \< "$have" ] || echo "$name" ;; esac
  done
}

[ $# -ge 2 ] || refuse
where=$1 verb=$2
shift 2
case $where in *[!A-Za-z0-9_./-]* | *..*/* | */.. | /*) refuse ;; esac
case $* in *[!A-Za-z0-9.\ ]*) refuse ;; esac
[ "$verb" = send ] || [ "$where" = "$current_history" ] || refuse
use "$where"
case $verb in
  send) send_wal "$1" ;;
  store) store_wal "$1" "$2" ;;
  claim) grant "$@" ;;
  holes) judge_segments "$@" ;;
  archived) { [ -n "$3" ] && is_replaced "$3"; } || echo "$1 $2" | put notes/archived ;;
  mark) echo "$2 $3 $4" | put "notes/$1.mark" ;;
  lacking) list_lacking "$@" ;;
  scheduled) scheduled "$1" ;;
  *) refuse ;;
esac
