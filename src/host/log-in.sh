# shellcheck shell=sh
# Becomes the shell of serve.sh, as root where sudo allows it.
# The input starts with sudo's password, twice. The second copy is read by sudo itself, or skipped.
: "${serve?}" "${tries_sudo?}"
said='' uid=$(id -u)
if [ "$uid" = 0 ]; then login=root; else login=$(id -un); fi
IFS= read -r password
if [ "$uid" != 0 ] && [ "$tries_sudo" ]; then
  if said=$(LC_ALL=C sudo -n sh -c : 2>&1 </dev/null); then
    IFS= read -r password
    exec sudo -n sh -c "$serve" ptk "$login" '' 0
  elif [ -n "$password" ] && said=$(printf '%s\n' "$password" | LC_ALL=C sudo -S -k -p '' sh -c : 2>&1); then
    exec sudo -S -k -p '' sh -c "$serve" ptk "$login" '' 0
  fi
fi
IFS= read -r password
exec sh -c "$serve" ptk "$login" "$said" "$uid"
