# shellcheck shell=sh
# Prints the server's stopped processes. While nothing is written, a frozen sender or receiver shows in no view.
# Given functions: is_running
is_running || exit 0
frozen() { grep -hsE "^${pid:?} .*\) [Tt] |\) [Tt] $pid " /proc/[0-9]*/stat | cut -d ' ' -f 1; }
found=$(frozen)
[ -n "$found" ] || exit 0
# A tracer or a snapshot stops a process for a moment.
sleep 1
for each in $(frozen | grep -Fx -e "$found"); do echo "$each $(tr '\0' ' ' < "/proc/$each/cmdline" | cut -c 1-80)"; done
