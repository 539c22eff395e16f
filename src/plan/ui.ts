import type {Secret} from '../secret.js'
import type {LogLevel} from '../state/log-line.js'
import type {Display} from './runner.js'
import type {Action, Plan} from './step.js'

/** The operator's side of an operation. Nothing here writes to stdout. */
export interface Ui {
  /** Whether someone is there to answer. */
  canAsk: boolean
  say: (message: string, level?: LogLevel) => void
  warn: (message: string) => void
  confirm(plan: Plan): Promise<boolean>
  askSecret(prompt: string): Promise<Secret>
  display(actions: readonly Action[]): Promise<Display>
}
