# shellcheck shell=sh
# Takes the lock of a site, as the "hold" of hold.sh. Descriptor 8 holds it from then on.
: "${site_dir?}" "${leftover_seconds?}" "${exit_absent?}" "${exit_taken?}" "${exit_leftover?}"
# Given functions: sign
[ -d "$site_dir" ] || return "$exit_absent"
held=$(cd "$site_dir" 2>&1 && { [ -e busy ] || (umask 022; set -C; : > busy) 2>&1 || [ -e busy ]; }) || return 1
cd "$site_dir" || return 1
command exec 8< . 9< busy || { held='permission denied'; return 1; }
# The short wait covers a holder that is just exiting.
flock -w 0.3 8 || { held=$(sed 1d owner); return "$exit_taken"; }
# shellcheck disable=SC2034 # hold.sh replies with it
flock -w "$leftover_seconds" 9 || { held=$(sed 1d owner); return "$exit_leftover"; }
sign
exec 9<&-
