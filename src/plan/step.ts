import type {Site} from '../host/site.js'

export interface StepContext {
  /** Shows how far a long step has come. */
  progress: (text: string) => void
}

/** Idempotent, and planned only where it is needed. */
export interface Action {
  title: string
  run: (context: StepContext) => Promise<unknown>
  /** By default a step may leave a change as soon as it starts. A failure with no change before it is a refusal. */
  changes?: 'never' | 'on success'
}

export interface Group {
  order: 'parallel' | 'sequence'
  steps: Step[]
}

export type Step = Action | Group

export interface Plan {
  /** One line on what will happen, or on why nothing needs to. */
  summary: string
  steps: Step[]
  /** What the operator should know before agreeing. */
  warnings?: string[]
  /** Sites that may not exist yet. They are made and locked, and then the plan is made again. */
  claims?: Site[]
}

export function step(title: string, run: Action['run']): Action {
  return {title, run}
}

/** For a check that is too long, or needs too much, to be part of planning. */
export function check(title: string, run: Action['run']): Action {
  return {title, run, changes: 'never'}
}

/** For a change that leaves nothing behind if it fails, such as a transaction. */
export function allOrNothing(title: string, run: Action['run']): Action {
  return {title, run, changes: 'on success'}
}

export function inParallel(steps: Step[]): Group {
  return {order: 'parallel', steps}
}

export function inSequence(steps: Step[]): Group {
  return {order: 'sequence', steps}
}

/** The steps if the condition holds, else none. */
export function onlyIf(condition: unknown, ...steps: Step[]): Group {
  return inSequence(condition ? steps : [])
}

export function isAction(step: Step): step is Action {
  return 'run' in step
}

export function actionsOf(steps: readonly Step[]): Action[] {
  return steps.flatMap((step) => (isAction(step) ? [step] : actionsOf(step.steps)))
}
