import {requireReachable} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {commandFor, type Observation, type ObservedNode} from '../../cluster/observation.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {check, type Plan, stepsOf} from '../../plan/step.js'
import {requireBackups} from '../../repository/location.js'
import {unprotectedText} from './guards.js'
import {
  historyWarnings,
  lateRefusal,
  lateTablespace,
  type Rehearsal,
  type RehearsalFacts,
  rehearsalOf,
  requireNoNeighbourAtRisk,
  type Source,
} from './rehearsal.plan.js'

export interface DrillOptions extends NodeChoice, Source {
  queries: string[]
  database: string
}

export interface DrillSteps {
  'make-drill-copy': Rehearsal
  'examine-drill-copy': {member: NodeContext; backupId: string; database: string; queries: string[]}
  'remove-drill-copy': {member: NodeContext}
}

const step = stepsOf<DrillSteps>()

/** It takes the archive as it is, as a restore after a disaster would have to. */
export function planDrill(cluster: Observation, facts: RehearsalFacts, options: DrillOptions): Plan {
  const {recovery, database, queries} = options
  const {choice} = facts
  const {id: backupId, places} = choice.backup
  const member = drillNode(cluster, options)
  const warnings = options.from === undefined ? historyWarnings(cluster, choice) : []
  // To pass would say that today's data can be restored.
  if (warnings.length > 0 && recovery.target.kind === 'latest' && recovery.backupId === null)
    throw refusal('NO_BACKUP', unprotectedText(cluster), 'To try an earlier backup, name it with -i.')
  requireNoNeighbourAtRisk(member, facts)
  const late = lateTablespace(facts, recovery)
  if (late) throw lateRefusal(cluster, late, backupId)
  const destinations = places.map(({path, oid}) => ({source: path, isTablespace: oid !== null, path: null}))
  const rehearsal = rehearsalOf(cluster, member, choice, options, destinations)
  return {
    summary: `Try a restore of cluster ${cluster.record.name} to ${recovery.description}, beside node ${nameOf(member)}. The cluster is not touched.`,
    warnings,
    steps: [
      check(step('make-drill-copy', `Restore backup ${backupId} into a private server`, rehearsal)),
      check(step('examine-drill-copy', 'Read every table, and run the queries', {member, backupId, database, queries})),
      step('remove-drill-copy', 'Remove the private server', {member}),
    ],
  }
}

/** By default a standby's, to spare the primary. */
export function drillNode(cluster: Observation, choice: NodeChoice): ObservedNode {
  requireBackups(cluster)
  const named = chooseNode(cluster.record, choice)
  const whole = cluster.nodes.filter(({instance}) => instance.data === 'whole')
  const node = named
    ? requireReachable(cluster, named)
    : (whole.find((each) => each.instance.role === 'standby' && isNormal(cluster, each)) ?? whole[0])
  if (node && whole.includes(node)) return node
  throw refusal(
    'NO_DATA',
    'A drill needs the data directory of a node that is whole.',
    `See: ${commandFor(cluster, 'status')}`,
  )
}
