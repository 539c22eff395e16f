/** An agent of format 1 ends at the sight of a newer record, so it is replaced before it is given one. */
import type {NodeContext} from '../../engine/member.js'
import {onlyIf, type Step, stepsOf} from '../../plan/step.js'
import {type Observation, siteOf} from '../observation.js'

export interface OldAgentSteps {
  'replace-old-agents': {standbys: NodeContext[]; primaries: NodeContext[]}
}

const step = stepsOf<OldAgentSteps>()

export function replaceOldAgents(cluster: Observation): Step {
  const old = cluster.nodes.filter(({node}) => siteOf(cluster, node).hasOldFormat)
  const inRole = (role: string): NodeContext[] => old.filter(({instance}) => instance.role === role)
  return onlyIf(
    old.length > 0,
    step('replace-old-agents', "Replace the HA agents with this ptk's", {
      standbys: inRole('standby'),
      primaries: inRole('primary'),
    }),
  )
}
