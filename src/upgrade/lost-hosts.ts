/** The way on when a host is lost in the middle of an upgrade. */
import {requireAllHosts} from '../cluster/guards.js'
import {commandFor, nodeWithId, type Observation, workingPrimaries} from '../cluster/observation.js'
import {remedyFor} from '../cluster/remedy.js'
import {nameOf, type NodeContext} from '../engine/member.js'
import {refusal} from '../errors.js'
import type {Upgrade} from '../state/record.js'

/** Like `requireAllHosts`, and names what to run if the host never comes back. */
export function requireEveryHost(cluster: Observation): void {
  const {upgrade} = cluster.record
  const [lost] = cluster.unreachable
  if (upgrade && !lost) requireNoneFenced(cluster, upgrade)
  if (!upgrade || !lost) return requireAllHosts(cluster)
  const hint = `Bring the host back. If it is gone for good, run: ${wayOut(cluster, upgrade)}`
  throw refusal(lost.error.code, lost.error.message, hint)
}

/** It could not follow afterwards. While the catalog is changing, no node can be rebuilt. */
function requireNoneFenced(cluster: Observation, {kind}: Upgrade): void {
  const fenced = cluster.nodes.find(({node}) => node.membership === 'fenced')
  if (!fenced || kind === 'copy') return
  const remedy =
    kind === 'binaries' ? remedyFor(cluster, [fenced.node]) : commandFor(cluster, `scale-in -i ${fenced.node.id}`)
  throw refusal('NODE_FENCED', `Node ${nameOf(fenced)} was fenced by a failover.`, `First run: ${remedy}`)
}

function wayOut(cluster: Observation, {kind, state, primaryId}: Upgrade): string {
  const isConverted = state === 'upgraded' || state === 'committing'
  if (kind === 'copy' && !(isConverted && nodeWithId(cluster, primaryId)))
    return commandFor(cluster, state === 'committing' ? 'upgrade-commit --force' : 'upgrade-rollback --force')
  const {handover} = cluster.record
  const isPrimaryHere = cluster.nodes.some(
    ({node, instance}) => instance.data === 'whole' && instance.role === 'primary' && node.membership !== 'fenced',
  )
  const isWorking = !handover && workingPrimaries(cluster).some(({instance}) => instance.answering)
  const first = isWorking ? [] : [isPrimaryHere ? 'start' : 'failover']
  const verbs = [...first, ...cluster.unreachable.map(({node}) => `scale-in -i ${node.id}`)]
  return `${verbs.map((verb) => commandFor(cluster, verb)).join(', then ')}, and then this command again.`
}

/** What an operator has left to do after `verb` has ended the upgrade without these nodes. */
export function skippedNodeWarnings(
  cluster: Observation,
  {primaryId}: Upgrade,
  verb: string,
  emptied: readonly NodeContext[],
): string[] {
  const hasNoPrimary = [...cluster.unreachable, ...emptied].some(({node}) => node.id === primaryId)
  return [
    ...(hasNoPrimary ? [`The cluster then has no primary. Next, run: ${commandFor(cluster, 'failover')}`] : []),
    ...cluster.unreachable.map(
      (member) =>
        `Node ${nameOf(member)} is skipped. Remove it with: ${commandFor(cluster, `scale-in -i ${member.node.id}`)}. If it comes back instead, run: ${commandFor(cluster, verb)}`,
    ),
    ...emptied.map(
      (member) =>
        `Node ${nameOf(member)} has no data of this version. Rebuild it with: ${commandFor(cluster, `build -i ${member.node.id}`)}`,
    ),
  ]
}
