import type {Report} from '../diagnostics/checkos/report.js'
import type {PlanOutline} from '../plan/outline.js'
import type {RunEvent} from '../plan/ui.js'
import type {LogEvent, LogLevel} from '../state/log-line.js'
import type {Spec} from './spec.js'

/** Further types may be added. */
export type PtkEvent =
  | RunEvent
  /** Text that is complete as it is, such as a host's new key, or a doubtful line of a spec. */
  | {type: 'message'; level: LogLevel; text: string}
  | {type: 'warning'; text: string}
  /** What an install will install, before any host is asked. */
  | {type: 'install-previewed'; spec: Spec}
  /** What `checkos` found, before it writes its script. */
  | {type: 'hosts-checked'; report: Report}

export interface Options {
  /** Where ptk keeps its files, in place of `PTK_HOME`. */
  home?: string
  /** Ends the call as a crash would. What has begun on a host runs to its end, and a new plan resumes. */
  signal?: AbortSignal
  /** The run waits for it at `run-started` and `run-ended`. If it throws, the run goes on. */
  onEvent?: (event: PtkEvent) => void | Promise<void>
  /** Every entry of the log, down to each command on a host. */
  onLog?: (event: LogEvent) => void
  /** With `confirm`: asked where an install has no `db_password`. */
  askPassword?: (prompt: string) => Promise<string>
}

export interface RunOptions extends Options {
  /** Asked about a plan that has not been agreed to. Without it, such a plan is refused. */
  confirm?: (plan: PlanOutline) => boolean | Promise<boolean>
  /** Names the run in the history, and in an error as the way to resume. */
  commandLine?: string
}

export interface PerformOptions extends RunOptions {
  /** Agrees to any plan, as `-y` does. */
  yes?: boolean
  dryRun?: boolean
}
