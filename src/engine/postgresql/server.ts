import {failure, type PtkError} from '../../errors.js'
import type {RunResult} from '../../host/host.js'
import {replaceFile, waitUntil, withoutLines, writeFile} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import type {Secret} from '../../state/secret.js'
import type {BootFunctions} from '../../templates/boot-script.js'
import {enterOwnData, stageData, stagingOf} from '../common/data-directory.js'
import {IS_ALIVE, isRunning, launch, outlasting, startupLogOf, stopScript} from '../common/postmaster.js'
import {literal} from '../common/quoting.js'
import type {Server} from '../engine.js'
import {confirmersOf, logDirOf, type Member, nameOf, type Placed} from '../member.js'
import {hbaText, PASSWORD_METHOD, peerConninfo, SETTINGS_FILE, settingsText, upstreamText} from './configuration.js'
import {newestLog, probe, promotingFileOf, withoutLogPrefix} from './probe.js'
import {program, psql} from './programs.js'

const START_FAILED = 80
const INITDB_TIMEOUT_MS = 600_000
const BOOT_STOP_TIMEOUT_MS = 600_000

export const server: Server = {
  probe,
  initialize,
  async configure(member) {
    const {data} = member.node.dirs
    await member.site.change(sh`
${enterOwnData(member)}
${writeFile(`${data}/${SETTINGS_FILE}`, settingsText(member))}
${writeFile(`${data}/pg_hba.conf`, hbaText(member))}`)
  },
  startPrimary: (member, timeoutMs) => start(member, sh`rm -f standby.signal`, timeoutMs),
  startStandby: (member, upstream, timeoutMs) => start(member, markAsStandby(member, upstream), timeoutMs),
  async stop(member, mode, timeoutMs) {
    await member.site.change(stopScript(member, mode, timeoutMs), {timeoutMs: outlasting(timeoutMs)})
  },
  bootFunctions,
}

async function initialize(member: Member, password: Secret, options: readonly string[]): Promise<void> {
  const staging = stagingOf(member)
  // The pipe from `cat` is ours to open by name, where the one that we were given may be root's.
  const initdb = sh`
cat | ${program(member, 'initdb')} -D ${staging} -U ${member.cluster.user} --pwfile=/dev/stdin --data-checksums \
  --auth-local=peer --auth-host=${PASSWORD_METHOD} --encoding=UTF8 --locale=C ${options} > /dev/null
printf '\n%s\n' ${`include_if_exists = '${SETTINGS_FILE}'`} >> ${`${staging}/postgresql.conf`}
sync ${`${staging}/postgresql.conf`}`
  const input = password.map((text) => `${text}\n`)
  await member.site.change(stageData(member, initdb), {input, timeoutMs: INITDB_TIMEOUT_MS})
}

/** Takes effect at the next reload or start. It edits the file, since `ALTER SYSTEM` needs a running server. */
export function setUpstream({node}: Placed, upstream: NodeRecord): Script {
  const file = `${node.dirs.data}/postgresql.auto.conf`
  const others = withoutLines(['-E', '^primary_(conninfo|slot_name)\\b'], file)
  return replaceFile(file, sh`${others} && printf %s ${upstreamText(node, upstream)}`)
}

/** From here on the node can only start as a standby. */
export function markAsStandby(placed: Placed, upstream: NodeRecord): Script {
  return sh`
rm -f ${promotingFileOf(placed)}
: > ${`${placed.node.dirs.data}/standby.signal`}
${setUpstream(placed, upstream)}`
}

function launchServer(placed: Placed): Script {
  return launch(placed, sh`${program(placed, 'postgres')} -D ${placed.node.dirs.data}`)
}

/** `prepare` runs only if the server is stopped. `pg_ctl` is not used, since it looks only ten times a second. */
export async function start(member: Member, prepare: Script, timeoutMs: number): Promise<void> {
  const report = sh`{
  cat ${startupLogOf(member)}
  log=${newestLog(member)}
  [ "$log" = ${startupLogOf(member)} ] || tail -n 40 "$log"
  exit ${START_FAILED}
} >&2`
  const script = sh`
${enterOwnData(member)}
if ! ${isRunning(member)}; then
${prepare}
${launchServer(member)}
fi
is_ready() {
  ${IS_ALIVE} || ${report}
  { read -r owner; for line in 2 3 4 5 6 7 8; do read -r status; done; } 2>/dev/null < postmaster.pid &&
    [ "$owner" = "$pid" ] && [ "$status" = ready ]
}
${waitUntil(sh`is_ready`, timeoutMs, sh`echo late; ${report}`)}`
  await member.site.change(script, {
    timeoutMs: outlasting(timeoutMs),
    explain: (result) => explainStart(member, result, timeoutMs),
  })
}

function explainStart(member: Member, result: RunResult, timeoutMs: number): PtkError | undefined {
  if (result.exitCode !== START_FAILED) return undefined
  const {cause, context} = causeOfFailedStart(result.stderr)
  const outcome = result.stdout ? `is still starting after ${timeoutMs / 1000} s` : 'did not start'
  const message = `Node ${nameOf(member)} ${outcome}: ${cause}\n${context.join('\n')}`
  return failure('START_FAILED', message, `The server's logs are in ${logDirOf(member.node)}.`)
}

/** The first complaint of the last attempt is the cause. What follows it is mostly its echo. */
export function causeOfFailedStart(log: string): {cause: string; context: string[]} {
  const all = linesOf(log)
  const attempt = all.slice(all.findLastIndex((line) => line.includes('starting PostgreSQL')) + 1)
  const isComplaint = (line: string): boolean =>
    /\b(FATAL|PANIC):|\bLOG: +(invalid (?!record|magic|resource)|could not|unrecognized|syntax|end-of-line)/.test(line)
  const first = attempt.findIndex(isComplaint)
  const context = first < 0 ? attempt.slice(-6) : attempt.slice(first, first + 6)
  return {cause: withoutLogPrefix((first < 0 ? context.at(-1) : context[0]) ?? 'it logged nothing'), context}
}

function bootFunctions(placed: Placed): BootFunctions {
  const {node} = placed
  const follows = `starts_with(current_setting('primary_conninfo'), ${literal(`host=${node.haIps[0]} port=${node.port} `)})`
  const verdict = `SELECT CASE WHEN NOT pg_is_in_recovery() THEN 'primary' WHEN ${follows} THEN 'mine' END;`
  return {
    isRunning: isRunning(placed),
    isStandby: sh`[ -e ${`${node.dirs.data}/standby.signal`} ]`,
    launchStandby: launchServer(placed),
    launchPrimary: launchServer(placed),
    stop: stopScript(placed, 'fast', BOOT_STOP_TIMEOUT_MS),
    questions: confirmersOf(placed).map(
      (peer) => sh`printf '%s\n' ${verdict} | timeout 10 ${psql(placed, sh`-d ${peerConninfo(node, peer)}`)}`,
    ),
  }
}
