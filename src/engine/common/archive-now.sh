# shellcheck shell=sh
# Ends the primary's WAL segment, and waits until the archive script has pushed it.
: "${failures_file?}" "${pushed_file?}"
# Given functions: end_segment await_archived

count_failures() { { wc -l < "$failures_file"; } 2>/dev/null || echo 0; }

is_archived() {
  read -r pushed 2>/dev/null < "$pushed_file" && [ ! "$wanted" \> "$pushed" ] && return
  if [ -e "$failures_file" ] && [ "$(count_failures)" -ge "$allowed" ]; then
    echo "WAL cannot be archived: $(tail -n 1 "$failures_file" | cut -d ' ' -f 2-)" >&2
    exit 1
  fi
  return 1
}

# The servers try three times in a row, and then rest.
allowed=$(($(count_failures) + 3))
said=$(end_segment)
wanted=$(printf '%s\n' "$said" | tail -n 1)
await_archived
