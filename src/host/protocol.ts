/**
 * What ptk says to a host's shell. One `sh` stays open and evaluates a line for each command, so that a command costs
 * one round trip and the login's start-up files run once. Each reply stands between random marks.
 */
import {randomBytes} from 'node:crypto'
import type {RunResult} from './host.js'
import {quote, type Script, sh} from './shell.js'

const MARK = `ptk-${randomBytes(8).toString('hex')}`
const REPLY = new RegExp(`\\n${MARK}\\n([^]*?)\\n${MARK} (\\d+)\\n([^]*?)\\n${MARK}\\.\\n`)
const DEFINE_NEWLINE = String.raw`N=$(printf '\n.'); N=${'${N%.}'}`

/** Simple enough for any login shell, csh and fish included. */
export const LOGIN_COMMAND = `exec sh -c 'IFS= read -r line; eval "$line"'`

/** How long a held shell outlives a control machine that has gone silent. */
export const HOLD_PATIENCE_SECONDS = 60

/** A profile may set these, and they would send a client to another server or make it ask for another role. */
const LIBPQ_VARIABLES = 'HOST HOSTADDR PORT DATABASE USER PASSWORD SERVICE OPTIONS DATA TARGETSESSIONATTRS'
  .split(' ')
  .map((name) => `PG${name}`)

const SERVE = sh`
login=$1 sudo_error=$2 uid=$3 mark=${MARK}
if [ "$uid" = 0 ]; then me=root; else me=$login; fi
N=$(printf '\n.'); N=\${N%.}
export LC_ALL=C PATH="$PATH:/usr/sbin:/sbin:/usr/bin:/bin"
unset LANGUAGE CDPATH TMOUT LD_LIBRARY_PATH ${LIBPQ_VARIABLES}
umask 077
cd /
reply() { printf '\n%s\n%s\n%s %s\n%s\n%s.\n' "$mark" "$1" "$mark" "$2" "$3" "$mark"; }
as_user() {
  user=$1; shift
  if [ -z "$user" ] || [ "$user" = "$me" ]; then "$@"
  elif [ "$uid" != 0 ]; then
    echo "the login $me is not the database user $user and cannot use sudo. $sudo_error" >&2; return 126
  elif command -v runuser >/dev/null; then runuser -u "$user" -- "$@"
  else su -s /bin/sh -c 'exec "$@"' "$user" -- sh "$@"; fi
}
# Output is kept until the end, so that a command whose caller has died is not cut off by SIGPIPE.
capture() {
  all=$( { err=$( (eval "$1") 2>&1 >&3 3>&-); printf '\n%s %s\n%s\n.' "$mark" $? "$err"; } 3>&1)
  printf '\n%s\n%s%s.\n' "$mark" "\${all%.}" "$mark"
}
reply "$login" "$uid" "$sudo_error"
while IFS= read -r request; do eval "$request"; done
`

/** Opens a session, as root where sudo allows it. The reply has the login, the user id, and what sudo said. */
export function greeting(trySudo: boolean, sudoPassword: string): string {
  const start = sh`
serve=${SERVE.text} said= uid=$(id -u)
if [ "$uid" = 0 ]; then login=root; else login=$(id -un); fi
IFS= read -r password
if [ "$uid" != 0 ] && ${trySudo ? sh`true` : sh`false`}; then
  if said=$(LC_ALL=C sudo -n sh -c : 2>&1 </dev/null); then
    IFS= read -r password
    exec sudo -n sh -c "$serve" ptk "$login" '' 0
  elif [ -n "$password" ] && said=$(printf '%s\n' "$password" | LC_ALL=C sudo -S -k -p '' sh -c : 2>&1); then
    exec sudo -S -k -p '' sh -c "$serve" ptk "$login" '' 0
  fi
fi
IFS= read -r password
exec sh -c "$serve" ptk "$login" "$said" "$uid"`
  // The second copy of the password is read by sudo itself, or skipped.
  const password = sudoPassword.includes('\n') ? '' : sudoPassword
  return `${DEFINE_NEWLINE}; eval ${oneLine(start.text)}\n${password}\n${password}\n`
}

export interface Request {
  script: Script
  user: string
  seconds: number
  guard: Script
  /** Null if the rest of the session's input belongs to the script, after which the session ends. */
  input: string | null
}

export function runRequest({script, user, seconds, guard, input}: Request): string {
  const run = sh`as_user ${user} timeout -k 5 ${seconds} sh -ec ${script.text} 9<&-`
  // A builtin passes the input on, so it is in no process's arguments.
  const fed = input === null ? run : sh`printf %s ${input} | ${run}`
  return `capture ${oneLine(
    sh`${guard}
${fed}`.text,
  )}${input === null ? '; exit' : ''}\n`
}

/** The script runs in the session's own shell, which then stays for as long as lines keep coming. */
export function holdRequest(script: Script): string {
  const hold = sh`
held=
hold() {
${script}
}
hold; status=$?
reply "$held" $status ''
[ $status = 0 ] || exit
while timeout ${HOLD_PATIENCE_SECONDS} sh -c 'read -r beat'; do :; done
exit`
  return `eval ${oneLine(hold.text)}\n`
}

/** The first whole reply in the text, and what follows it. Whatever stands before it is a login's chatter. */
export function takeReply(text: string): {reply: RunResult; rest: string} | null {
  const match = text.includes(`\n${MARK}.\n`) ? REPLY.exec(text) : null
  if (!match) return null
  const [whole, stdout = '', code, stderr = ''] = match
  return {
    reply: {exitCode: Number(code), stdout: withoutLastNewlines(stdout), stderr: withoutLastNewlines(stderr)},
    rest: text.slice(match.index + whole.length),
  }
}

function withoutLastNewlines(text: string): string {
  let end = text.length
  while (text[end - 1] === '\n') end--
  return text.slice(0, end)
}

function oneLine(text: string): string {
  return quote(text).replaceAll('\n', `'"$N"'`)
}
