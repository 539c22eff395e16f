/**
 * What ptk says to a host's shell. One `sh` stays open and evaluates a line for each command, so that a command costs
 * one round trip and the login's start-up files run once. Each reply stands between random marks.
 */
import {randomBytes} from 'node:crypto'
import holdSource from './hold.sh'
import type {RunResult} from './host.js'
import logInSource from './log-in.sh'
import serveSource from './serve.sh'
import {quote, type Script, sh, shellProgram} from './shell.js'

const MARK = `ptk-${randomBytes(8).toString('hex')}`
const REPLY = new RegExp(`\\n${MARK}\\n([^]*?)\\n${MARK} (\\d+)\\n([^]*?)\\n${MARK}\\.\\n`)
const DEFINE_NEWLINE = String.raw`N=$(printf '\n.'); N=${'${N%.}'}`

/** Simple enough for any login shell, csh and fish included. */
export const LOGIN_COMMAND = `exec sh -c 'IFS= read -r line; eval "$line"'`

/** How long a held shell outlives a control machine that has gone silent. */
export const HOLD_PATIENCE_SECONDS = 60

/** Opens a session, as root where sudo allows it. The reply has the login, the user id, and what sudo said. */
export function greeting(trySudo: boolean, sudoPassword: string): string {
  const serve = shellProgram(serveSource, {mark: MARK}).text
  const start = shellProgram(logInSource, {serve, tries_sudo: trySudo})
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
  const hold = shellProgram(holdSource, {hold: script, patience_seconds: HOLD_PATIENCE_SECONDS})
  return `eval ${oneLine(hold.text)}\n`
}

/** For `Host.hold`: runs the script as `user` when the shell ends, for whatever reason. Nobody may be left to listen. */
export function whenHoldEnds(user: string, script: Script): Script {
  return sh`trap ${sh`as_user ${user} sh -ec ${script.text} < /dev/null > /dev/null 2>&1`.text} EXIT
trap exit HUP PIPE TERM`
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
