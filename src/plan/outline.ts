/** A plan as people and programs see it. `--json` and the library give these, so fields may be added but never changed. */
import {type Action, actionsOf, type Plan} from './step.js'

export interface StepOutline {
  /** No other step of the plan has it. */
  id: string
  kind: string
  node: number | null
  title: string
  destructive: boolean
}

export interface PlanOutline {
  summary: string
  warnings: string[]
  steps: StepOutline[]
}

export function outlineOf({summary, steps, warnings = []}: Plan): PlanOutline {
  const actions = actionsOf(steps)
  const expected = actions.flatMap(({forecast}) => forecast?.warnings ?? [])
  return {summary, warnings: [...new Set([...warnings, ...expected])], steps: outlinesOf(actions)}
}

export function outlinesOf(actions: readonly Action[]): StepOutline[] {
  const taken = new Set<string>()
  return actions.map(({kind, node, title, destructive}) => {
    const name = node === null ? kind : `${kind}:${node}`
    let id = name
    for (let count = 2; taken.has(id); count++) id = `${name}#${count}`
    taken.add(id)
    return {id, kind, node, title, destructive}
  })
}

export function newWarnings(agreed: PlanOutline, plan: PlanOutline): string[] {
  return plan.warnings.filter((warning) => !agreed.warnings.includes(warning))
}

/** Whether the plan has a warning or a destructive step that was not agreed to. */
export function addsRisk(agreed: PlanOutline, plan: PlanOutline): boolean {
  const isAgreed = (step: StepOutline): boolean =>
    agreed.steps.some(({kind, node, destructive}) => destructive && kind === step.kind && node === step.node)
  return newWarnings(agreed, plan).length > 0 || plan.steps.some((step) => step.destructive && !isAgreed(step))
}

export function hasSameSteps(a: PlanOutline, b: PlanOutline): boolean {
  return a.steps.length === b.steps.length && a.steps.every(({title}, index) => title === b.steps[index]?.title)
}
