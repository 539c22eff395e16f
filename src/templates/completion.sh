# shellcheck shell=bash
_ptk() {
  local IFS=$'\n'
  # shellcheck disable=SC2207 # split at line breaks only, and bash 3 has no mapfile
  COMPREPLY=($(ptk __complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _ptk ptk
