/** Gives the steps of a plan their effects, tells of each, and stops when it is cancelled. */
import {failure, interrupted, messageOf, PtkError} from '../errors.js'
import type {Site} from '../host/site.js'
import {log} from '../state/log.js'
import type {NodeRecord} from '../state/record.js'
import {allSettled} from './all-settled.js'
import type {EffectTable, StepContext} from './effects.js'
import {outlinesOf, type StepOutline} from './outline.js'
import {type Action, actionsOf, inSequence, isAction, mapNodes, type Plan, type Step} from './step.js'
import type {Ui} from './ui.js'

export interface RunnerOptions extends Pick<Ui, 'emit'>, Pick<StepContext, 'lockInstead'> {
  effects: EffectTable
  siteAt: (node: NodeRecord) => Site
  signal: AbortSignal | undefined
  /** Gives the plan to go on with in place of `forecast`. */
  settle: (forecast: Plan, plan: () => Promise<Plan>) => Promise<Plan>
}

/** Before anything runs, and in a dry run too, so that no operation stops half-way for it. */
export function requireEffects({steps}: Plan, effects: EffectTable): void {
  const unknown = actionsOf(steps).find(({kind}) => !Object.hasOwn(effects, kind))
  if (unknown) throw failure('INTERNAL_ERROR', `A bug in ptk: nothing runs the step "${unknown.title}".`)
}

export class Runner {
  hasChanged = false
  #outlines = new Map<Action, StepOutline>()

  constructor(
    /** Each of its forecasts that is reached is replaced by what was planned there. */
    private readonly plan: Plan,
    private readonly options: RunnerOptions,
  ) {}

  async run(): Promise<void> {
    await this.#announce()
    try {
      await this.#run(inSequence(this.plan.steps))
    } finally {
      await this.options.emit({type: 'run-ended'})
    }
  }

  async #announce(): Promise<void> {
    const actions = actionsOf(this.plan.steps)
    const steps = outlinesOf(actions)
    this.#outlines = new Map(actions.map((action, index) => [action, steps[index] as StepOutline]))
    await this.options.emit({type: 'run-started', steps})
  }

  async #run(step: Step): Promise<void> {
    if (isAction(step)) return step.forecast ? this.#planAgain(step, step.forecast) : this.#act(step)
    if (step.order === 'parallel') await allSettled(step.steps.map((part) => this.#run(part)))
    else for (const part of step.steps) await this.#run(part)
  }

  async #planAgain(action: Action, forecast: Plan): Promise<void> {
    const {settle, effects} = this.options
    await this.#reporting(action, async (context) => {
      const plan = await settle(forecast, () => this.#effectOf(action, context) as Promise<Plan>)
      requireEffects(plan, effects)
      action.forecast = plan
    })
    await this.#announce()
    await this.#run(inSequence(action.forecast?.steps ?? []))
  }

  #act(action: Action): Promise<void> {
    return this.#reporting(action, async (context) => {
      if (!action.changes) this.hasChanged = true
      await this.#effectOf(action, context)
      if (action.changes === 'on success') this.hasChanged = true
    })
  }

  #effectOf({kind, args}: Action, context: StepContext): Promise<unknown> {
    const {effects, siteAt} = this.options
    const effect = effects[kind] as EffectTable[string]
    return effect(mapNodes(args, (node) => ({...node, site: siteAt(node.node)})) as never, context)
  }

  async #reporting(action: Action, work: (context: StepContext) => Promise<void>): Promise<void> {
    const {emit, lockInstead, signal} = this.options
    const step = this.#outlines.get(action) as StepOutline
    if (signal?.aborted) throw interrupted()
    log(`Step: ${action.title}`)
    void emit({type: 'step-started', step})
    try {
      await work({progress: (text) => void emit({type: 'step-progress', step, text}), lockInstead})
    } catch (error) {
      log(`Failed: ${action.title}`, error instanceof PtkError ? error.message : String((error as Error).stack))
      void emit({type: 'step-failed', step})
      if (signal?.aborted) throw interrupted()
      // Once a step has run, nothing counts as a mere refusal.
      if (error instanceof PtkError) throw failure(error.code, error.message, error.hint).with(error.details)
      throw failure('INTERNAL_ERROR', `A bug in ptk stopped the step "${action.title}": ${messageOf(error)}`)
    }
    void emit({type: 'step-succeeded', step})
  }
}
