#compdef ptk
_ptk() {
  local -a found
  found=(${(f)"$(ptk __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -a found; else _files; fi
}
if [[ $funcstack[1] == _ptk ]]; then
  _ptk "$@"
else
  (( $+functions[compdef] )) || { autoload -Uz compinit && compinit }
  compdef _ptk ptk
fi
