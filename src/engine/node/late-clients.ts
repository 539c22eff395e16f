import {CHEAP_TRIES} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'

/**
 * For the condition of a `waitUntil`, while the server in `pid` shuts down. It acts now and then, once the wait is long.
 *
 * A client that connects during a shutdown gets a process only to be told so.
 * PostgreSQL never signals that process, but waits for it, and it waits `authentication_timeout` for the client's first
 * word. That never comes once a virtual address has moved. Until then it has the title of its parent, and no session.
 */
export const END_LATE_CLIENTS = sh`if [ $tries -ge ${CHEAP_TRIES} ] && [ $((tries % 10)) = 0 ]; then
  title=$(tr -d '\0' 2>/dev/null < "/proc/$pid/cmdline") || :
  # shellcheck disable=SC2013 # each line is one number
  for child in $(grep -hsE "\) . $pid " /proc/[0-9]*/stat | cut -d ' ' -f 1); do
    [ -z "$title" ] || [ "$(tr -d '\0' 2>/dev/null < "/proc/$child/cmdline")" != "$title" ] || kill -s TERM "$child" 2>/dev/null || :
  done
fi`
