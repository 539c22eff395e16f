function __ptk_complete
  set -l words (commandline -opc)
  set -e words[1]
  set -l typed (commandline -ct)
  set -l found (ptk __complete $words "$typed" 2>/dev/null)
  if set -q found[1]
    printf '%s\n' $found
  else
    __fish_complete_path "$typed"
  end
end
complete -c ptk -f -a '(__ptk_complete)'
