# shellcheck shell=sh
# Runs "hold" in the shell of serve.sh, which then stays for as long as lines keep coming. It may set "held" to a reply.
: "${patience_seconds?}"
# Given functions: hold
held=
hold; status=$?
reply "$held" "$status" ''
[ "$status" = 0 ] || exit
while timeout "$patience_seconds" sh -c 'read -r beat'; do :; done
exit
