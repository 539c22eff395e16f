import type {PlanOutline} from '../index.js'

export function planText({summary, steps, warnings}: PlanOutline): string {
  const width = String(steps.length).length + 2
  return [
    summary,
    ...steps.map(({title}, index) => `${String(index + 1).padStart(width)}. ${title}`),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ].join('\n')
}
