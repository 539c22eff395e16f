/** A forced failover with no standby left, when any copy of the database is better than none. */
import {hasKnownBuild, solePrimary} from '../../cluster/guards.js'
import {ailments} from '../../cluster/health.js'
import {commandFor, type Observation, type ObservedNode, siteOf} from '../../cluster/observation.js'
import {replaceOldAgents} from '../../cluster/quorum/old-agents.js'
import {isVoter, nameOf} from '../../engine/member.js'
import {replacedDirOf} from '../../engine/node/kept-data.js'
import {type PtkError, refusal} from '../../errors.js'
import {onlyIf, type Plan, stepsOf} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'
import {
  election,
  type ElectionOptions,
  type FailoverSteps,
  stopFormer,
  takeOver,
  warningsFor,
} from './failover-steps.plan.js'

const step = stepsOf<FailoverSteps>()

export function planLastResort(cluster: Observation, named: NodeRecord | null, options: ElectionOptions): Plan {
  const {record} = cluster
  const {force = false, timeoutMs} = options
  const best = bestCopy(cluster, named, force)
  const other = record.nodes.find(({id}) => id !== best?.node.id)
  if (!best || !other) throw refusal('TARGET_UNFIT', stateText(cluster), restartHint(cluster) ?? noCopyHint(cluster))
  if (!force) throw needsForce(cluster, best)
  const {keptCopy, role} = best.instance
  const former = solePrimary({...cluster, nodes: cluster.nodes.filter((each) => each !== best)})
  const candidate = {...best, node: {...best.node, cascadeOf: null}}
  return {
    summary: `Fail cluster ${record.name} over to ${nameOf(best)}.`,
    warnings: warningsFor(cluster, [best.node.id], riskWith(best)),
    steps: [
      replaceOldAgents(cluster),
      ...(former ? [stopFormer(former, timeoutMs)] : []),
      ...(keptCopy
        ? [step('put-data-back', `Put the old data of ${nameOf(best)} back`, {member: best, stamp: keptCopy})]
        : []),
      onlyIf(
        role === 'primary' || keptCopy,
        step('start-as-standby', `Start ${nameOf(best)} as a standby`, {member: candidate, upstream: other, timeoutMs}),
      ),
      election(cluster, [candidate], candidate, options),
      ...takeOver(timeoutMs),
    ],
  }
}

/** A node that was fenced, or a cascade; else what a rebuild has set aside. The stopped primary is taken only by name. */
function bestCopy({nodes}: Observation, named: NodeRecord | null, force: boolean): ObservedNode | undefined {
  const allowed = nodes.filter((each) => hasKnownBuild(each) && (!named || each.node.id === named.id))
  const whole = allowed.filter(({instance}) => instance.data === 'whole')
  if (whole.length === 0)
    return allowed
      .filter(({instance}) => instance.keptCopy)
      .sort((a, b) => String(b.instance.keptCopy).localeCompare(String(a.instance.keptCopy)))[0]
  return whole
    .filter((each) => !isPrimary(each) || (force && !!named))
    .sort(
      ({instance: a}, {instance: b}) => b.generation - a.generation || Number((b.walEnd ?? 0n) - (a.walEnd ?? 0n)),
    )[0]
}

function isPrimary({node, instance}: ObservedNode): boolean {
  return isVoter(node) && instance.data === 'whole' && instance.role === 'primary'
}

function riskWith(best: ObservedNode): string {
  const {node, instance} = best
  if (instance.keptCopy)
    return `node ${node.id} has only the data that a rebuild set aside in ${replacedDirOf(best, instance.keptCopy)}, which lacks every later commit`
  return isPrimary(best)
    ? `another node may have taken over from node ${node.id}`
    : `node ${node.id} was not among the standbys that confirm commits, so it may lack any number of them`
}

function stateText(cluster: Observation): string {
  return ['No standby can take over.', ...ailments(cluster).values()].join('\n')
}

function restartHint(cluster: Observation): string | undefined {
  const own = cluster.nodes.find(isPrimary)
  const verb = own?.instance.running ? 'restart -m immediate' : 'start'
  return own && `Start the primary again with: ${commandFor(cluster, verb)}`
}

function noCopyHint(cluster: Observation): string {
  return `Bring a host back. If the cluster has other hosts by now, use -f with a spec that lists them all. With backups, see also: ${commandFor(cluster, 'restore')}`
}

function needsForce(cluster: Observation, best: ObservedNode): PtkError {
  const restart = restartHint(cluster)
  const force = `Bring the missing hosts back. If they are gone for good, accept that ${riskWith(best)}, and run: ${commandFor(cluster, 'failover --force')}`
  const hint = restart ? `${restart}\nOtherwise: ${force}` : force
  const {copy} = siteOf(cluster, best.node)
  const isUnaware = !best.instance.keptCopy && copy?.nodes.some((node) => node.id === best.node.id && isVoter(node))
  if (!isUnaware) return refusal('TARGET_UNFIT', stateText(cluster), hint)
  const loss = 'A failover would lose acknowledged writes: the cluster went on without this standby.'
  return refusal('FAILOVER_UNSAFE', `${loss}\n${stateText(cluster)}`, hint)
}
