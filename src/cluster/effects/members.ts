/** Changes who confirms commits, by the protocol in `quorum/`. */
import type {Member, NodeContext} from '../../engine/member.js'
import {failure} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Arguments, Effects} from '../../plan/effects.js'
import type {ClusterRecord} from '../../state/record.js'
import {commandFor} from '../observation.js'
import {observeNodes} from '../observe.js'
import {primaryOfTerm} from '../primary-choice.js'
import {agree, conclude, ledgerFor, settleIfPossible} from '../quorum/change.js'
import {isInRules} from '../quorum/rules.js'
import {contextIn} from '../quorum/settled.js'
import {type Registry, unlessFenced} from '../registry.js'
import {type MemberSteps, reshuffled, withMembership} from '../steps/members.js'
import {refreshNodeFiles} from './integration.js'

export function memberEffects(registry: Registry): Effects<MemberSteps> {
  return {
    'check-etcd': ({member}) => ledgerFor(registry, member),
    'await-catch-up': ({member, primary, timeoutMs}) =>
      registry.engine.replication.awaitCaughtUp(primary, member, timeoutMs),
    'agree-on-members': ({member, reshuffle, force}) =>
      agree(registry, member, {changes: reshuffled(registry.current, reshuffle), force}),
    'agree-on-rule': ({member, changes}) => agree(registry, member, {changes}),
    'conclude-members': (change) => concludeMembers(registry, change),
    async 'settle-rules'({member, timeoutMs}) {
      if (member) return settleIfPossible(registry, member, timeoutMs)
      const primary = primaryOfTerm(await observeNodes(registry))
      if (primary?.instance.answering) await settleIfPossible(registry, registry.connect(primary), timeoutMs)
    },
    async 'tell-members'({members, changes}) {
      await registry.save(changes)
      await tellMembers(registry, members)
    },
  }
}

/** Tells these nodes who the members are. `changes` may not bear on who confirms commits: `changeMembers` does that. */
export async function tellMembers(
  registry: Registry,
  nodes: readonly NodeContext[],
  changes: Partial<ClusterRecord> = {},
): Promise<void> {
  const {engine} = registry
  const members = registry
    .membersOf({...registry.current, ...changes})
    .filter((member) => nodes.some(({node}) => node.id === member.node.id) && !registry.isUninformed(member.node))
  const tell = (member: Member): Promise<unknown> =>
    allSettled([engine.configuration.setMembers(member), refreshNodeFiles(registry, member)])
  await allSettled(members.map((member) => unlessFenced(member.node, tell(member))))
}

async function concludeMembers(registry: Registry, change: Arguments<MemberSteps['conclude-members']>): Promise<void> {
  const {member: primary, standbys, admit, dismiss, force, timeoutMs} = change
  // Its boot script must ask a new node before that confirms a commit.
  if (admit.length > 0) await refreshNodeFiles(registry, registry.connect(contextIn(registry.current, primary.node.id)))
  await tellMembers(registry, [primary, ...standbys])
  await conclude(registry, primary, {timeoutMs, force})
  const needed = dismiss.find((each) => isInRules(registry.current, each))
  if (needed !== undefined) {
    const message = `Node ${needed} may have commits that the other standbys lack, and too few of those stream.`
    throw failure('NOT_NORMAL', message, `Try: ${commandFor(registry, 'start')}`)
  }
  if (admit.length > 0) await registry.save({nodes: withMembership(registry.current.nodes, admit, 'member')})
}
