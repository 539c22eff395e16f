/** Warns of the rows that a change of primary leaves behind. */
import {PtkError} from '../../errors.js'
import {countText} from '../../text.js'
import {type Observation, workingPrimaries} from '../observation.js'
import type {Registry} from '../registry.js'

const UNKNOWN = 'Unlogged tables will be empty on the new primary. Not every database could be searched for them.'

/** Gives the warning, or null if there are none. */
export async function observeUnlogged(registry: Registry, cluster: Observation): Promise<string | null> {
  const members = cluster.nodes.filter(({node}) => node.membership !== 'fenced')
  const source = [...workingPrimaries(cluster), ...members].find(({instance}) => instance.answering)
  if (!source) return UNKNOWN
  try {
    const {names, count, isComplete} = await registry.engine.inspecting.unloggedTables(registry.connect(source))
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
