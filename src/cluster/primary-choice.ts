/** Decides, from the nodes' own files, which stopped node may start as the primary. */
import {isVoter, nameOf, otherVotersOf} from '../engine/member.js'
import {refusal} from '../errors.js'
import {isUninformed, lostRecord, noPrimary, witnessesNeeded} from './guards.js'
import {commandFor, nodeWithId, type Observation, type ObservedNode} from './observation.js'

/** Of the nodes that last ran as a primary, the one that was promoted last. */
export function lastPrimary(cluster: Observation): ObservedNode | undefined {
  const former = cluster.nodes.filter(
    ({node, instance}) => node.membership !== 'fenced' && instance.data === 'whole' && instance.role === 'primary',
  )
  const [last, next] = former.filter((candidate) => !witnessAgainst(cluster, candidate))
  if (!last) return former.sort((a, b) => b.instance.generation - a.instance.generation)[0]
  if (!next) return last
  throw refusal(
    'SEVERAL_PRIMARIES',
    `Nodes ${nameOf(last)} and ${nameOf(next)} both last ran as the primary, and neither is the later one.`,
    `Decide whose writes to keep, and run: ${commandFor(cluster, 'start -i ID --force')}`,
  )
}

export function requireLastPrimary(cluster: Observation): ObservedNode {
  const last = lastPrimary(cluster)
  if (last) return last
  const {code, message} = noPrimary(cluster)
  throw refusal(
    code,
    message,
    'No node that can be reached was last the primary. Bring its host back, or run: ' + commandFor(cluster, 'failover'),
  )
}

/** The standby that is furthest beyond a stopped node. One of an earlier generation has only WAL that was given up. */
export function aheadOf(cluster: Observation, {node, instance: own}: ObservedNode): ObservedNode | undefined {
  // A primary that answered went on writing while the others were asked.
  if (own.walEnd === null || (own.role === 'primary' && own.position !== null)) return undefined
  let furthest: ObservedNode | undefined
  for (const other of cluster.nodes) {
    const {data, role, systemId, generation, walEnd} = other.instance
    const isMember = other.node.id !== node.id && isVoter({...other.node, cascadeOf: null})
    if (!isMember || data !== 'whole' || role !== 'standby' || systemId !== own.systemId) continue
    if (generation >= own.generation && (walEnd ?? 0n) > (furthest?.instance.walEnd ?? own.walEnd)) furthest = other
  }
  return furthest
}

/** For the node that a failover or a switchover has promoted: whether it has stopped since, and lost WAL. */
export function hasGoneBack(cluster: Observation, promoted: ObservedNode): boolean {
  return promoted.instance.role === 'primary' && !!aheadOf(cluster, promoted)
}

/** Refuses unless it is certain that no other node has taken over from `former`, and no standby in reach is ahead of it. */
export function requireNoSuccessor(cluster: Observation, former: ObservedNode): void {
  // With no record of its own, it may have standbys that nobody here has heard of.
  if (isUninformed(cluster, former)) {
    const {code, message, hint} = lostRecord(cluster, former)
    throw refusal(
      code,
      message,
      `${hint}. To start it as it is, run: ${commandFor(cluster, `start -i ${former.node.id} --force`)}`,
    )
  }
  requireNotBehind(cluster, former)
  const doubt = doubtAbout(cluster, former)
  if (!doubt) return
  const forced = (verb: string): string => commandFor(cluster, `${verb} -i ${former.node.id} --force`)
  // After a mere start, its commits would wait for those hosts, and an HA agent would stop it again.
  const alone = witnessAgainst(cluster, former)
    ? ''
    : `\nIf they are gone for good, go on alone with: ${forced('failover')}`
  throw refusal(
    'PRIMARY_IN_DOUBT',
    `Node ${nameOf(former)} may no longer be the primary: ${doubt}.`,
    `Bring the other hosts back. If you know that no other node was promoted, run: ${forced('start')}${alone}`,
  )
}

/** `first` is a command that has to come before a failover. */
export function requireNotBehind(cluster: Observation, former: ObservedNode, first?: string): void {
  const ahead = aheadOf(cluster, former)
  if (!ahead) return
  const bytes = (ahead.instance.walEnd ?? 0n) - (former.instance.walEnd ?? 0n)
  const forced = commandFor(cluster, `start -i ${former.node.id} --force`)
  throw refusal(
    'PRIMARY_IN_DOUBT',
    `Node ${nameOf(former)} cannot start as the primary: node ${nameOf(ahead)} is ahead of it by ${bytes} bytes of WAL. Its data may have been put back from a snapshot.`,
    first
      ? `First run: ${commandFor(cluster, first)}`
      : `To keep every commit, run: ${commandFor(cluster, 'failover')}\nTo lose the commits in that WAL, run: ${forced}, and then rebuild each standby.`,
  )
}

function doubtAbout(cluster: Observation, former: ObservedNode): string | null {
  const later = witnessAgainst(cluster, former)
  if (later) return `node ${later.node.id} has seen a later promotion`
  const others = otherVotersOf(former)
  const unseen = others.filter(({id}) => !nodeWithId(cluster, id))
  if (unseen.length === 0) return null
  const witnesses = others.filter(({id}) => {
    const {data, role, sourceId} = nodeWithId(cluster, id)?.instance ?? {}
    return data === 'whole' && role === 'standby' && (sourceId ?? former.node.id) === former.node.id
  })
  if (witnesses.length >= witnessesNeeded(former)) return null
  return `${unseen.map((node) => `node ${nameOf({node})}`).join(' and ')} cannot be reached, and may have been promoted`
}

/** A node whose files show that the cluster went on without `former`. A promotion by hand may raise no generation. */
function witnessAgainst(cluster: Observation, {instance: former}: ObservedNode): ObservedNode | undefined {
  return cluster.nodes.find(({node, instance: other}) => {
    if (node.membership === 'fenced') return false
    if (other.generation !== former.generation) return other.generation > former.generation
    return other.role === 'standby' && former.checkpoint !== null && (other.checkpoint ?? 0n) > former.checkpoint
  })
}

/** The node that is the primary of the record's term, by its files and by the rules. */
export function primaryOfTerm({record: {quorum, failover}, nodes}: Observation): ObservedNode | undefined {
  const whole = nodes.filter(({node, instance}) => isVoter(node) && instance.data === 'whole')
  if (failover) return whole.find(({node}) => failover.isAgreed && node.id === failover.to)
  const primaries = whole.filter(({instance}) => instance.role === 'primary')
  if (!quorum) return primaries.length === 1 ? primaries[0] : undefined
  return quorum.rules.flatMap((rule) => primaries.filter(({node}) => node.id === rule.primary)).at(-1)
}
