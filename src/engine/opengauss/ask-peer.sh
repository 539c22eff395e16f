# shellcheck shell=sh
# Asks a peer what the boot script must know, and prints the lines that BootFunctions.questions lists.
# A standby follows whichever primary it lists, unless it has seen a higher term than that one's.
: "${passfile?}"
# Given functions: with_question print_own_terms
cut -d : -f 5 "$passfile" | with_question timeout 10 | {
  IFS='|' read -r is_standby lists_me term replayed received || exit
  [ "$is_standby" = t ] || { echo primary; exit; }
  for position in $replayed $received; do echo "has $term $position"; done
  [ "$lists_me" = t ] || exit
  [ -n "$received" ] || echo replaying
  for own in 1 $(print_own_terms); do [ $((own & 0x7FFFFFFF)) -lt "$term" ] || { echo mine; break; }; done
}
