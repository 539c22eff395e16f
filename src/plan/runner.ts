import {failure, messageOf, PtkError} from '../errors.js'
import {log} from '../state/log.js'
import {type Action, inSequence, isAction, type Step, type StepContext} from './step.js'

/** Shows the steps as they run. */
export interface Display {
  started(action: Action): void
  progressed(action: Action, text: string): void
  ended(action: Action, succeeded: boolean): void
  close(): Promise<void>
}

export async function runSteps(steps: Step[], display: Display): Promise<void> {
  try {
    await run(inSequence(steps), display)
  } finally {
    await display.close()
  }
}

/** Runs steps as part of another, which shows their titles as its progress. */
export function runInside(steps: Step[], {progress}: StepContext): Promise<void> {
  const display: Display = {
    started: ({title}) => progress(title),
    progressed: ({title}, text) => progress(`${title}: ${text}`),
    ended: () => undefined,
    close: () => Promise.resolve(),
  }
  return runSteps(steps, display)
}

/** For steps that can be planned only once those before them have run. */
export function deferred(title: string, plan: () => Promise<Step[]>): Action {
  return {title, run: async (context) => runInside(await plan(), context)}
}

async function run(step: Step, display: Display): Promise<void> {
  if (isAction(step)) return runAction(step, display)
  if (step.order === 'parallel') await allSettled(step.steps.map((part) => run(part, display)))
  else for (const part of step.steps) await run(part, display)
}

/** Like `Promise.all`, but nothing is still running when it fails. */
export async function allSettled<Value>(promises: Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(promises)
  return Promise.all(promises)
}

async function runAction(action: Action, display: Display): Promise<void> {
  log(`Step: ${action.title}`)
  display.started(action)
  try {
    await action.run({progress: (text) => display.progressed(action, text)})
  } catch (error) {
    log(`Failed: ${action.title}`, error instanceof PtkError ? error.message : String((error as Error).stack))
    display.ended(action, false)
    // Once a step has run, nothing counts as a mere refusal.
    if (error instanceof PtkError) throw failure(error.code, error.message, error.hint).with(error.details)
    throw failure('INTERNAL_ERROR', `A bug in ptk stopped the step "${action.title}": ${messageOf(error)}`)
  }
  display.ended(action, true)
}
