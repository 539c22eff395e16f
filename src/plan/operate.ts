/** The course of every change: agree, lock, look, plan, run. */
import {randomBytes} from 'node:crypto'
import {hostname, userInfo} from 'node:os'
import {asRefusal, EXIT, failure, PtkError, refusal} from '../errors.js'
import type {LockOwner} from '../host/lock.js'
import type {Site} from '../host/site.js'
import {log, logPath, openLog} from '../state/log.js'
import {nowText} from '../text.js'
import {noteChange} from './changes.js'
import {allSettled, runSteps} from './runner.js'
import {type Action, actionsOf, type Plan} from './step.js'
import type {Ui} from './ui.js'

export interface Invocation {
  /** `switchover`, for the log's name. */
  operation: string
  /** As typed, to show to others and to name as the way to resume. */
  commandLine: string
  yes: boolean
  dryRun: boolean
  ui: Ui
}

export interface Operation<Planned extends Plan> {
  /** The places to lock, in the same order on every control machine. */
  sites(): Promise<Site[]>
  /** Looks at the hosts afresh each time, and changes nothing. */
  plan(): Promise<Planned>
}

export function requireConsentPossible({yes, dryRun, ui}: Invocation): void {
  if (yes || dryRun || ui.canAsk) return
  throw refusal('CONFIRMATION_NEEDED', 'There is no terminal to confirm on.', 'Add -y, or --dry-run to see the plan.')
}

/** Gives the plan that was run, or for a dry run the one that would be. */
export async function operate<Planned extends Plan>(
  invocation: Invocation,
  operation: Operation<Planned>,
): Promise<Planned> {
  if (invocation.dryRun) return operation.plan()
  requireConsentPossible(invocation)
  // The lock is not held while someone thinks about the question.
  const approved = invocation.yes ? undefined : await obtainApproval(invocation.ui, await operation.plan())
  openLog(invocation.operation, invocation.commandLine, invocation.ui.warn)
  const locks = new Locks(invocation)
  try {
    await locks.take(await operation.sites())
    let plan = await operation.plan()
    const unclaimed = plan.claims?.filter((site) => !site.isLocked) ?? []
    if (unclaimed.length > 0) {
      await allSettled(unclaimed.map((site) => site.claim()))
      await locks.take(unclaimed)
      plan = await operation.plan()
    }
    if (approved && outline(approved) !== outline(plan)) {
      throw refusal('PLAN_CHANGED', 'The cluster changed while you were asked.', 'Run the command again.')
    }
    if (!approved) for (const warning of plan.warnings ?? []) invocation.ui.warn(warning)
    await run(plan, invocation)
    return plan
  } finally {
    await locks.release()
  }
}

/** For a change to this machine alone, which has no host to lock. */
export function operateHere<Planned extends Plan>(
  invocation: Invocation,
  plan: () => Promise<Planned>,
): Promise<Planned> {
  return operate(invocation, {sites: () => Promise.resolve([]), plan})
}

async function obtainApproval(ui: Ui, plan: Plan): Promise<Plan> {
  if (outline(plan) === '' || (await ui.confirm(plan))) return plan
  throw refusal('NOT_CONFIRMED', 'The plan was not confirmed.')
}

function outline({steps}: Plan): string {
  return actionsOf(steps)
    .map((action) => action.title)
    .join('\n')
}

async function run({steps}: Plan, {ui, commandLine}: Invocation): Promise<void> {
  const actions = actionsOf(steps)
  if (actions.length === 0) return
  const display = await ui.display(actions)
  let hasChanged = false
  const changed = (): void => {
    hasChanged = true
    noteChange()
  }
  const started = (action: Action): void => {
    if (!action.changes) changed()
    display.started(action)
  }
  const ended = (action: Action, succeeded: boolean): void => {
    if (succeeded && action.changes === 'on success') changed()
    display.ended(action, succeeded)
  }
  try {
    await runSteps(steps, {...display, started, ended})
  } catch (error) {
    if (!(error instanceof PtkError)) throw error
    if (!hasChanged && error.code !== 'INTERNAL_ERROR') throw asRefusal(error)
    const logged = logPath() && `The log is ${logPath()}.`
    const hint = [error.hint, `To continue, run: ${commandLine}`, logged].filter(Boolean).join('\n')
    throw failure(error.code, error.message, hint).with(error.details)
  }
}

function ownerFor(operation: string): LockOwner {
  const who = `${process.env.SUDO_USER ?? userInfo().username}@${hostname()} (pid ${process.pid})`
  return {description: `${operation} by ${who}, since ${nowText()}`, token: randomBytes(12).toString('hex')}
}

/** For a step that changes a site which the rest of its operation can do without. */
export async function holding<Result>(site: Site, purpose: string, use: () => Promise<Result>): Promise<Result> {
  await site.claim()
  await site.lock(ownerFor(purpose), log)
  try {
    return await use()
  } finally {
    await site.unlock()
  }
}

class Locks {
  readonly #sites = new Set<Site>()
  readonly #owner: LockOwner

  constructor(private readonly invocation: Invocation) {
    this.#owner = ownerFor(invocation.operation)
  }

  /** One site goes first, so that of two operations one gets all of them rather than each a part. */
  async take(sites: readonly Site[]): Promise<void> {
    const rest = [...sites]
    for (let first = rest.shift(); first; first = rest.shift()) {
      await this.#lock(first)
      if (first.isLocked) break
    }
    await allSettled(rest.map((site) => this.#lock(site)))
  }

  async release(): Promise<void> {
    await Promise.all([...this.#sites].map((site) => site.unlock()))
  }

  async #lock(site: Site): Promise<void> {
    this.#sites.add(site)
    try {
      await site.lock(this.#owner, this.invocation.ui.say)
    } catch (error) {
      // A host that cannot be reached stays unlocked, so nothing can change it. The plan decides if that will do.
      if (!(error instanceof PtkError) || error.exitCode === EXIT.locked || error.code === 'LOCK_FAILED') throw error
    }
  }
}
