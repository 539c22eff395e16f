/** Warns of the rows that a change of primary leaves behind. */
import {PtkError} from '../../errors.js'
import {actionsOf, type Plan} from '../../plan/step.js'
import {countText} from '../../text.js'
import {type Observation, workingPrimaries} from '../observation.js'

const UNKNOWN = 'Unlogged tables will be empty on the new primary. Not every database could be searched for them.'

export async function withUnloggedWarning(cluster: Observation, plan: Plan): Promise<Plan> {
  const warning = actionsOf(plan.steps).length > 0 && (await warningFor(cluster))
  return warning ? {...plan, warnings: [...(plan.warnings ?? []), warning]} : plan
}

async function warningFor(cluster: Observation): Promise<string | null> {
  const members = cluster.nodes.filter(({node}) => node.membership !== 'fenced')
  const source = [...workingPrimaries(cluster), ...members].find(({instance}) => instance.answering)
  if (!source) return UNKNOWN
  try {
    const {names, count, isComplete} = await cluster.engine.inspecting.unloggedTables(source)
    if (count === 0) return isComplete ? null : UNKNOWN
    const more = count > names.length ? ` and ${countText(count - names.length)} more` : ''
    // A name must not be able to drive the terminal.
    const list = names.join(', ').replace(/\p{Cc}/gu, ' ')
    return `These unlogged tables will be empty on the new primary: ${list}${more}.${isComplete ? '' : ' Not every database could be searched.'} To keep a table's rows, first run ALTER TABLE ... SET LOGGED, or copy them to a logged table.`
  } catch (error) {
    if (error instanceof PtkError) return UNKNOWN
    throw error
  }
}
