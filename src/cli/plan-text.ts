import {actionsOf, type Plan} from '../plan/step.js'

export function planText({summary, steps, warnings = []}: Plan): string {
  const actions = actionsOf(steps)
  const width = String(actions.length).length + 2
  return [
    summary,
    ...actions.map(({title}, index) => `${String(index + 1).padStart(width)}. ${title}`),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ].join('\n')
}
