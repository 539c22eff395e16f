import {signScript} from '../host/lock.js'
import {lines, type Script, sh, shellProgram} from '../host/shell.js'
import bootServicesOnly from './boot-services-only.sh'
import boot from './boot.sh'
import startServices from './start-services.sh'
import stopServices from './stop-services.sh'

/** The exit code of `start` and `may-start` when a standby is ahead, so that waiting would not help. */
export const STANDBY_AHEAD_EXIT = 3

/** What an engine gives the boot script. */
export interface BootFunctions {
  isRunning: Script
  /** Succeeds if the files are those of a standby, and fails if they are a primary's. */
  isStandby: Script
  launchStandby: Script
  launchPrimary: Script
  stop: Script
  /** Prints where this node's WAL ends, and the generation there. */
  walEnd: Script
  /**
   * One for each other node. It prints lines: `primary` if it is one, `mine` if it would follow this one, `has GENERATION
   * LSN` for WAL that it holds, and `replaying` while it may hold more than it says.
   */
  questions: Script[]
}

export interface BootValues extends BootFunctions {
  siteDir: string
  logDir: string
  /** So many standbys that still follow this node prove that none was promoted. */
  witnessesNeeded: number
  /** Why the node may not start at all, if there is a reason. */
  hold: string | null
}

export function bootScript(values: BootValues): string {
  return shellProgram(boot, {
    site_dir: values.siteDir,
    log_dir: values.logDir,
    hold: values.hold ?? '',
    witnesses_needed: values.witnessesNeeded,
    standby_ahead_exit: STANDBY_AHEAD_EXIT,
    is_running: values.isRunning,
    is_standby: values.isStandby,
    wal_end: values.walEnd,
    ask_others: lines([...values.questions.map((question) => sh`{ ${question}; } 2>/dev/null &`), sh`wait`]),
    sign_lock: signScript(sh`boot`, sh`"the boot script, since $(date -u +%FT%TZ)"`),
    launch_standby: values.launchStandby,
    launch_primary: values.launchPrimary,
    stop_server: values.stop,
    ...serviceFunctions(values.logDir),
  }).text
}

/** For a host with no database. */
export function servicesOnlyScript(siteDir: string, logDir: string): string {
  return shellProgram(bootServicesOnly, {site_dir: siteDir, ...serviceFunctions(logDir)}).text
}

function serviceFunctions(logDir: string): Record<string, Script> {
  return {start_services: shellProgram(startServices, {log_dir: logDir}), stop_services: shellProgram(stopServices)}
}
