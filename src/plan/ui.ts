import type {Secret} from '../secret.js'
import type {LogLevel} from '../state/log-line.js'
import type {PlanOutline, StepOutline} from './outline.js'

/** `run-started` comes again, with all the steps, when those that are still to come have changed. */
export type RunEvent =
  | {type: 'run-started'; steps: StepOutline[]}
  | {type: 'step-started' | 'step-succeeded' | 'step-failed'; step: StepOutline}
  | {type: 'step-progress'; step: StepOutline; text: string}
  /** Also before a question in mid-run, after which the run starts again. */
  | {type: 'run-ended'}

/** The operator's side of an operation. Nothing here writes to stdout. */
export interface Ui {
  /** Whether someone is there to answer. */
  canAsk: boolean
  say: (message: string, level?: LogLevel) => void
  warn: (message: string) => void
  confirm(plan: PlanOutline): Promise<boolean>
  askSecret(prompt: string): Promise<Secret>
  /** The run waits for the answer to `run-started` and `run-ended`, so that a display can open and close. */
  emit(event: RunEvent): void | Promise<void>
}
