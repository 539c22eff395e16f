/** The course of every change: agree, lock, observe, plan, run. */
import {asRefusal, failure, PtkError, refusal} from '../errors.js'
import type {Site} from '../host/site.js'
import {logPath, openLog} from '../state/log.js'
import type {NodeRecord} from '../state/record.js'
import {allSettled} from './all-settled.js'
import type {EffectTable} from './effects.js'
import {Locks} from './locks.js'
import {addsRisk, hasSameSteps, newWarnings, outlineOf, type PlanOutline} from './outline.js'
import {requireEffects, Runner} from './runner.js'
import {actionsOf, type Plan} from './step.js'
import type {Ui} from './ui.js'

/** A cluster that changes as fast as the operator answers is not asked about for ever. */
const MOST_QUESTIONS = 3

export interface RunSettings {
  /** `switchover`, for the log's name. */
  operation: string
  /** As typed, to show to others and to name as the way to resume. */
  commandLine: string
  yes: boolean
  dryRun: boolean
  /** A plan that has been agreed to already. */
  agreed?: PlanOutline
  ui: Ui
  signal?: AbortSignal
  /** Told when a run has changed something. From then on, nothing that stops the call is a mere refusal. */
  onChange?: () => void
}

export interface Operation {
  /** The places to lock, in the same order on every control machine. */
  sites(): Promise<Site[]>
  /** Observes afresh each time, and gives what a planner makes of that. It changes nothing. */
  plan(): Promise<Plan>
  effects: EffectTable
  siteAt(node: NodeRecord): Site
}

export function requireConsentPossible({yes, dryRun, agreed, ui}: RunSettings): void {
  if (yes || dryRun || agreed || ui.canAsk) return
  throw refusal('CONFIRMATION_NEEDED', 'There is no terminal to confirm on.', 'Add -y, or --dry-run to see the plan.')
}

/** Gives the plan that was run, or for a dry run the one that would be. */
export async function operate(settings: RunSettings, operation: Operation): Promise<Plan> {
  if (!settings.dryRun) return new Course(settings, operation).follow()
  const plan = await operation.plan()
  requireEffects(plan, operation.effects)
  return plan
}

/** For a change to this machine alone, which has no host to lock. */
export function operateHere(settings: RunSettings, operation: Pick<Operation, 'plan' | 'effects'>): Promise<Plan> {
  const siteAt = (): never => {
    throw new Error('a change to this machine has no node')
  }
  return operate(settings, {...operation, sites: () => Promise.resolve([]), siteAt})
}

class Course {
  readonly #locks: Locks
  #sites: () => Promise<Site[]>

  constructor(
    private readonly settings: RunSettings,
    private readonly operation: Operation,
  ) {
    this.#locks = new Locks(settings.operation, settings.ui.say)
    this.#sites = () => operation.sites()
  }

  async follow(): Promise<Plan> {
    const {settings, operation} = this
    const {yes, ui} = settings
    requireConsentPossible(settings)
    const agreed = yes ? null : (settings.agreed ?? (await this.#ask(outlineOf(await operation.plan()))))
    openLog(settings.operation, settings.commandLine, ui.warn)
    try {
      await this.#locks.take(await this.#sites())
      const differs = (before: PlanOutline, now: PlanOutline): boolean =>
        addsRisk(before, now) || !hasSameSteps(before, now)
      const plan = await this.#agreeOn(() => operation.plan(), agreed, differs)
      if (!agreed) outlineOf(plan).warnings.forEach((warning) => ui.warn(warning))
      requireEffects(plan, operation.effects)
      if (actionsOf(plan.steps).length > 0) await this.#run(plan)
      return plan
    } finally {
      await this.#locks.release()
    }
  }

  /** Plans under the locks, until the plan is one that was agreed to. With null, every plan is. */
  async #agreeOn(
    planAfresh: () => Promise<Plan>,
    agreed: PlanOutline | null,
    needsAsking: (agreed: PlanOutline, now: PlanOutline) => boolean,
  ): Promise<Plan> {
    const {ui} = this.settings
    for (let questions = 1; ; questions++) {
      const plan = await this.#withClaims(planAfresh)
      if (!agreed || !needsAsking(agreed, outlineOf(plan))) return plan
      if (!ui.canAsk || questions === MOST_QUESTIONS)
        throw refusal('PLAN_CHANGED', 'The cluster has changed since the plan was agreed to.', 'Make a new plan.')
      // An HA agent must not wait while someone thinks about the question.
      await this.#locks.release()
      await ui.emit({type: 'run-ended'})
      ui.say('The plan has changed since you agreed to it.')
      agreed = await this.#ask(outlineOf(plan))
      await this.#locks.take(await this.#sites())
    }
  }

  async #withClaims(planAfresh: () => Promise<Plan>): Promise<Plan> {
    const plan = await planAfresh()
    const unclaimed = (plan.claims ?? []).map((node) => this.operation.siteAt(node)).filter((site) => !site.isLocked)
    if (unclaimed.length === 0) return plan
    await allSettled(unclaimed.map((site) => site.claim()))
    await this.#locks.take(unclaimed)
    return planAfresh()
  }

  async #ask(plan: PlanOutline): Promise<PlanOutline> {
    if (plan.steps.length === 0 || (await this.settings.ui.confirm(plan))) return plan
    throw refusal('NOT_CONFIRMED', 'The plan was not confirmed.')
  }

  async #settle(whole: Plan, forecast: Plan, planAfresh: () => Promise<Plan>): Promise<Plan> {
    const {yes, ui} = this.settings
    const expected = {...outlineOf(forecast), warnings: outlineOf(whole).warnings}
    const plan = await this.#agreeOn(planAfresh, yes ? null : expected, addsRisk)
    if (yes) newWarnings(expected, outlineOf(plan)).forEach((warning) => ui.warn(warning))
    return plan
  }

  async #run(plan: Plan): Promise<void> {
    const {ui, commandLine, signal} = this.settings
    const runner = new Runner(plan, {
      effects: this.operation.effects,
      siteAt: (node) => this.operation.siteAt(node),
      emit: (event) => ui.emit(event),
      signal,
      settle: (forecast, planAfresh) => this.#settle(plan, forecast, planAfresh),
      lockInstead: async (sites) => {
        await this.#locks.release()
        this.#sites = sites
        await this.#locks.take(await sites())
      },
    })
    try {
      await runner.run()
    } catch (error) {
      if (!(error instanceof PtkError)) throw error
      if (!runner.hasChanged && !['INTERNAL_ERROR', 'INTERRUPTED'].includes(error.code)) throw asRefusal(error)
      const logged = logPath() && `The log is ${logPath()}.`
      const hint = [error.hint, `To continue, run: ${commandLine}`, logged].filter(Boolean).join('\n')
      throw failure(error.code, error.message, hint).with(error.details)
    } finally {
      if (runner.hasChanged) this.settings.onChange?.()
    }
  }
}
