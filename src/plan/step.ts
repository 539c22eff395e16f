/** A plan is data. It says what will happen, and `runner.ts` gives each kind of step its effect. */
import type {NodeContext, NodeRecord} from '../state/record.js'

/** Idempotent, and planned only where it is needed. */
export interface Action {
  kind: string
  title: string
  /** The node that it is about, if it is about one. */
  node: number | null
  /** Whether it deletes or replaces data, or closes a way back. */
  destructive: boolean
  /** By default a step may leave a change as soon as it starts. A failure with no change before it is a refusal. */
  changes?: 'never' | 'on success'
  args: Record<string, unknown>
  /** Set on a step that looks again and plans what follows. This is what it expects to plan. */
  forecast?: Plan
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
  /** Nodes whose sites may not exist yet. Those are made and locked, and then the plan is made again. */
  claims?: NodeRecord[]
}

/** `Kinds` names each kind of step with its arguments. An argument named `member` is the node that the step is about. */
export type StepMaker<Kinds> = <Kind extends keyof Kinds & string>(
  kind: Kind,
  title: string,
  args: Kinds[Kind],
) => Action

export type NoArgs = Record<string, never>

export function stepsOf<Kinds>(): StepMaker<Kinds> {
  return (kind, title, given) => {
    const args = mapNodes(given as Record<string, unknown>, ({node, cluster}) => ({node, cluster}))
    return {kind, title, node: isNodeContext(args.member) ? args.member.node.id : null, destructive: false, args}
  }
}

/** Replaces each argument that is a node, and the nodes in each that is a list. It drops those that are not set. */
export function mapNodes(args: Action['args'], replace: (context: NodeContext) => NodeContext): Action['args'] {
  const one = (value: unknown): unknown => (isNodeContext(value) ? replace(value) : value)
  return Object.fromEntries(
    Object.entries(args)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [name, Array.isArray(value) ? value.map(one) : one(value)]),
  )
}

function isNodeContext(value: unknown): value is NodeContext {
  return typeof value === 'object' && value !== null && 'node' in value && 'cluster' in value
}

export function destructive(action: Action): Action {
  return {...action, destructive: true}
}

/** For a check that is too long, or needs too much, to be part of observing. */
export function check(action: Action): Action {
  return {...action, changes: 'never'}
}

/** For a change that leaves nothing behind if it fails, such as a transaction. */
export function allOrNothing(action: Action): Action {
  return {...action, changes: 'on success'}
}

/**
 * For steps that can be planned for certain only once those before them have run. The action's effect gives their plan.
 * `forecast` is that plan for the cluster as it should be by then. It cannot be part of a parallel group.
 */
export function planAgain(action: Action, forecast: Plan): Action {
  return {...check(action), forecast}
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
  return 'kind' in step
}

/** In order, each with those that it expects to plan. */
export function actionsOf(steps: readonly Step[]): Action[] {
  return steps.flatMap((step) =>
    isAction(step) ? [step, ...actionsOf(step.forecast?.steps ?? [])] : actionsOf(step.steps),
  )
}
