# shellcheck shell=sh
# Part of archive.sh. Only the cluster's own primary may write to the archive. The node proves that it is no stray,
# and the repository turns away one that a failover has replaced.
# `standing` is `member`, `fenced`, or `alone` where no other node could be the primary. `epoch` counts the failovers.
: "${files_dir?}" "${wal_dir?}" "${node_id?}" "${current_history?}" "${epoch?}" "${standing?}" "${promoting_file?}"
# Given functions: with_promotion_files ask_followers

# A promoted node's standbys connect a moment after its archiver has started.
follower_wait_seconds=10
# A claim costs a login, so one serves a run of segments.
claim_seconds=5

describe_last() { for trace; do :; done; echo "$trace $(stat -c %Y "$trace" 2>/dev/null)"; }
# Differs after each promotion, also one by hand.
promotion() { with_promotion_files describe_last; }
admit() { promotion > "$files_dir/admitted.$$" && mv "$files_dir/admitted.$$" "$files_dir/admitted"; }
is_admitted() { [ "$(cat "$files_dir/admitted" 2>/dev/null)" = "$(promotion)" ]; }

# Fails if no primary answers.
look_for_followers() {
  followed=$(ask_followers 2>/dev/null) || return
  [ -z "$followed" ] || { is_admitted || admit; note_confirmed "$(echo "$followed" | sort | head -n 1)"; }
}

await_admission() {
  waited=0
  until is_admitted; do
    if [ "$standing" = alone ] || [ -e "$promoting_file" ]; then admit; return; fi
    if ! look_for_followers || [ $waited -ge $follower_wait_seconds ]; then is_admitted; return; fi
    is_admitted || sleep 1
    waited=$((waited + 1))
  done
}

claim() {
  if [ "$standing" = fenced ]; then
    echo "Node $node_id was fenced by a failover, so it may not write to the archive." >&2
    return 1
  fi
  if ! await_admission; then
    echo "No standby has followed node $node_id since its promotion, so it may not write to the archive." \
      'If it is the true primary, run: ptk cluster start, and then: ptk cluster backup create' >&2
    return 1
  fi
  timeline=00000001 age=old insist=''
  for history in "$wal_dir"/????????.history; do [ ! -e "$history" ] || timeline=$(basename "$history" .history); done
  [ ! -e "$wal_dir/archive_status/$timeline.history.ready" ] || age=new
  [ ! -e "$files_dir/insist" ] || insist=insist
  stamp="$current_history $timeline $(($(date +%s) / claim_seconds))"
  [ -n "$insist" ] || [ "$(cat "$files_dir/claimed" 2>/dev/null)" != "$stamp" ] || return 0
  # The gate of an earlier release does not know this request.
  answer=$(ask claim "$epoch" "$timeline" "$node_id" $age $insist 2>&1 < /dev/null) ||
    case $answer in *'only for backups'*) ;; *) echo "$answer" >&2; return 1 ;; esac
  rm -f "$files_dir/insist"
  echo "$stamp" > "$files_dir/claimed"
}

# An operation has seen that this is the primary that the record names.
vouch() { admit && : > "$files_dir/insist"; }
