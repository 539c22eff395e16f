/** How the result of a change is printed. */
import type {Result} from '../index.js'
import {planText} from './plan-text.js'

export type AnyResult = Omit<Result, 'details'> & {details: object}

/** For `--json`, so fields may be added but never changed. */
export function resultDocument({name, changed, plan, status, details}: AnyResult, dryRun: boolean): object {
  const {summary, steps, warnings} = plan
  const titles = steps.map(({title}) => title)
  return {name, dry_run: dryRun, changed, summary, steps: titles, plan: steps, warnings, status, ...details}
}

export async function resultText({plan, status, notes}: AnyResult, dryRun: boolean): Promise<string> {
  if (dryRun) return planText(plan)
  const table = status ? [(await import('./status-text.js')).statusText(status)] : []
  return [plan.steps.length > 0 ? `${plan.summary}\nDone.` : plan.summary, ...table, ...notes].join('\n\n')
}
