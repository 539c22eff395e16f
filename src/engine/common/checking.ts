/** The checks of `status` and of a switchover, with what engines differ in left open. */
import {heading, linesOf, readSections} from '../../host/sections.js'
import {lines, type Script, sh, shellProgram} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import {
  type Checked,
  type Checking,
  type CheckRequest,
  type FileFault,
  STALL_SECONDS,
  type Stalls,
} from '../checking.js'
import type {Member, NodeContext} from '../member.js'
import {idsIn} from '../node/peers.js'
import {isRunning} from '../node/postmaster.js'
import {type EngineFiles, fileFaultsIn, restartFilesScript} from '../node/restart-files.js'
import {type Driver, execute, sql} from './driver.js'
import frozenSource from './frozen.sh'
import {causeOfFailedStart} from './start.js'
import {unloggedTables} from './unlogged.js'
import waitsSource from './waits.sh'

const PART_SECONDS = 8
/** A pipe takes this much in one piece, so the parts' outputs do not mix. */
const PART_BYTES = 3500
/** With it, the pauses of waits.sh add up to `STALL_SECONDS`. */
const LAST_PAUSE = STALL_SECONDS - 1.5

export interface CheckDialect {
  files: EngineFiles
  /** The server's program. */
  server(context: NodeContext): Script
  /** Logs in as the node does by itself, and fails if it cannot. */
  login(context: NodeContext, peer: NodeRecord): Script
  /** Gets an answer from the peer, be it a refusal. For an engine whose logins can wait. */
  connect?(context: NodeContext, peer: NodeRecord): Script
  /**
   * A row for each thing that waits, which stays the same for as long as that does not move: `commit|...`,
   * `stream|NAME|IS_SENT|POSITION` and `paused`.
   */
  waitsQuery: string
  /** The first line of pg_hba.conf that the server would refuse. Null where it cannot say. */
  hbaErrorQuery: string | null
  resumeReplaySql: string
  /** Each server counts failed logins by itself. Null for an engine that does not. */
  unlockSql: string | null
}

export function checkingWith(driver: Driver, dialect: CheckDialect): Checking {
  return {
    resumeReplaySql: dialect.resumeReplaySql,
    check: (member, request) => check(driver, dialect, member, request),
    unloggedTables: (member) => unloggedTables(driver, member),
    async unlockPeerAccount(member) {
      if (dialect.unlockSql) await execute(driver, member, dialect.unlockSql)
    },
  }
}

async function check(driver: Driver, dialect: CheckDialect, member: Member, request: CheckRequest): Promise<Checked> {
  const {peers, onlyConnects, watchesProgress, extras = {}} = request
  const login = (peer: NodeRecord): Script =>
    (onlyConnects && dialect.connect?.(member, peer)) || dialect.login(member, peer)
  const {data} = member.node.dirs
  const parts: Record<string, Script> = {
    files: restartFilesScript(member, dialect.files),
    // It prints one value and exits, after it has read all the others.
    settings: sh`[ -d ${member.node.dirs.app} ] && [ -e ${`${data}/PG_VERSION`} ] && [ -r ${`${data}/postgresql.conf`} ] || exit 0
said=$(${dialect.server(member)} -D ${data} -C data_directory 2>&1 >/dev/null) || printf '%s\n%s\n' $? "$said"`,
    ...(dialect.hbaErrorQuery && {hba: sh`${sql(driver, member, dialect.hbaErrorQuery)} 2>/dev/null`}),
    ...(watchesProgress && {
      commits: shellProgram(waitsSource, {ask: sql(driver, member, dialect.waitsQuery), last_pause: LAST_PAUSE}),
      processes: shellProgram(frozenSource, {is_running: isRunning(member)}),
    }),
    ...extras,
    ...Object.fromEntries(
      peers.map((peer) => [
        loginPart(peer),
        sh`said=$({ ${login(peer)}; } 2>&1) || printf '%s\n' "\${said:-it failed}"`,
      ]),
    ),
  }
  const script = sh`${lines(Object.entries(parts).map(([name, part]) => inBackground(name, part)))}
wait`
  const section = readSections(await member.site.read(script, {timeoutMs: 1000 * (PART_SECONDS + 4)}))
  const isLate = (name: string): boolean => section(`late ${name}`) !== ''
  return {
    files: [...fileFaultsIn(section('files')), ...contentFaults(driver, member, section('settings'), section('hba'))],
    logins: peers
      .map((peer) => ({
        peerId: peer.id,
        error: isLate(loginPart(peer)) ? 'timeout expired' : loginErrorIn(section(loginPart(peer))),
      }))
      .filter(({error}) => error),
    stalls: stallsIn(section('commits'), section('processes')),
    late: ['files', 'settings', 'commits', 'processes', ...Object.keys(extras)].filter(isLate),
    extras: Object.fromEntries(Object.keys(extras).map((name) => [name, section(name)])),
  }
}

function loginPart({id}: NodeRecord): string {
  return `login ${id}`
}

function inBackground(name: string, part: Script): Script {
  return sh`{
  out=$(timeout -k 1 ${PART_SECONDS} sh -c ${part.text} 2>/dev/null < /dev/null) || case $? in 124|137) late=yes ;; esac
  printf '%s\n%.${PART_BYTES}s\n%s\n%s\n' "$(${heading(name)})" "$out" "$(${heading(`late ${name}`)})" "$late"
} &`
}

function stallsIn(waits: string, frozen: string): Stalls {
  const rows = linesOf(waits).map((line) => line.split('|'))
  const all = (kind: string): string[][] => rows.filter(([first]) => first === kind).map((row) => row.slice(1))
  return {
    waitingCommits: Number(all('commits')[0]?.[0] ?? 0),
    streams: all('stream').flatMap(([name = '', sent]) => idsIn([name]).map((id) => ({id, isSent: sent === 't'}))),
    isReplayPaused: all('paused').length > 0,
    frozen: linesOf(frozen).map((line) => ({pid: Number.parseInt(line, 10), title: line.replace(/^\d+/, '').trim()})),
  }
}

function contentFaults(driver: Driver, {node}: NodeContext, settings: string, hba: string): FileFault[] {
  const faults: FileFault[] = []
  const [exitCode = '', ...said] = settings.split('\n')
  const {cause} = causeOfFailedStart(said.join('\n'), driver.complaint)
  if (['126', '127'].includes(exitCode))
    faults.push({kind: 'build', path: node.dirs.app, why: `does not run: ${cause}`})
  else if (exitCode)
    faults.push({kind: 'content', path: node.dirs.data, why: `has settings that are refused: ${cause}`})
  if (hba) faults.push({kind: 'content', path: `${node.dirs.data}/pg_hba.conf`, why: `is refused at line ${hba}`})
  return faults
}

function loginErrorIn(said: string): string {
  const complaints = linesOf(said).filter((line) => !/^(Password|WARNING)/.test(line))
  const line = complaints.find((each) => each.includes('FATAL')) ?? complaints[0] ?? said
  return line
    .replace(/^.*?(FATAL: +|failed: (?!FATAL)|^gsql: )/, '')
    .replace(/^.*FATAL: +/, '')
    .trim()
}
