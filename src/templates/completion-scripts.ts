export const COMPLETION_SCRIPTS = {
  bash: `_ptk() {
  local IFS=$'\\n'
  COMPREPLY=($(ptk __complete "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _ptk ptk
`,
  zsh: `#compdef ptk
_ptk() {
  local -a found
  found=(\${(f)"$(ptk __complete "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -a found; else _files; fi
}
if [[ $funcstack[1] == _ptk ]]; then
  _ptk "$@"
else
  (( $+functions[compdef] )) || { autoload -Uz compinit && compinit }
  compdef _ptk ptk
fi
`,
  fish: `function __ptk_complete
  set -l words (commandline -opc)
  set -e words[1]
  set -l typed (commandline -ct)
  set -l found (ptk __complete $words "$typed" 2>/dev/null)
  if set -q found[1]
    printf '%s\\n' $found
  else
    __fish_complete_path "$typed"
  end
end
complete -c ptk -f -a '(__ptk_complete)'
`,
}
