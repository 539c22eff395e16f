/** What each kind of step does. */
import type {Site} from '../host/site.js'
import type {NodeContext} from '../state/record.js'
import type {Plan} from './step.js'

export interface StepContext {
  /** Shows how far a long step has come. */
  progress: (text: string) => void
  /** For a step that plans long work, which must not hold up the cluster: gives up every lock, and takes these. */
  lockInstead: (sites: () => Promise<Site[]>) => Promise<void>
}

/** The runner gives each node among a step's arguments its site. */
type Connected<Value> = Value extends NodeContext
  ? NodeContext & {site: Site}
  : Value extends readonly NodeContext[]
    ? (NodeContext & {site: Site})[]
    : Value

export type Arguments<Args> = {[Name in keyof Args]: Connected<Args[Name]>}

export type Effects<Kinds, Result = unknown> = {
  [Kind in keyof Kinds]: (args: Arguments<Kinds[Kind]>, context: StepContext) => Promise<Result>
}

/** For the steps of `planAgain`. Each observes, and gives what a planner makes of that. */
export type Replanners<Kinds> = Effects<Kinds, Plan>

/** The effects of several parts, spread into one object. */
export type EffectTable = Record<string, (args: never, context: StepContext) => Promise<unknown>>
