/** Corrects the password with which the nodes log in to one another. */
import {setTimeout as sleep} from 'node:timers/promises'
import {causeOf, peersToTry} from '../../cluster/checks/logins.js'
import {commandFor, type ObservedNode, workingPrimaries} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import type {Member} from '../../engine/member.js'
import {writePassfile} from '../../engine/node/passfile.js'
import {passfileOf, PEER_ACCOUNT} from '../../engine/node/peers.js'
import {failure} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import {randomPassword, Secret} from '../../secret.js'

/** A standby knows a password only once it has replayed it. */
const REPLAY_PATIENCE_MS = 30_000
const PAUSE_MS = 500

export async function restorePeerPassword(registry: Registry): Promise<void> {
  const {inspecting, accounts} = registry.engine
  // An earlier step may have made a server answer again.
  const cluster = await observeNodes(registry)
  const nodes = cluster.nodes.map((node) => registry.connect(node))
  const working = workingPrimaries(cluster).find(({instance}) => instance.answering)
  const primary = nodes.find(({node}) => node === working?.node)
  const kept = await commonPassword([...(primary ? [primary] : []), ...nodes.filter((each) => each !== primary)])
  if (!primary) {
    if (kept) return void (await allSettled(nodes.map((member) => writePassfile(member, kept))))
    const message = `No node has the password of ${PEER_ACCOUNT}, and no primary runs that could take a new one.`
    throw failure('NO_PRIMARY', message, `First run: ${commandFor(cluster, 'start')}`)
  }
  const failuresWith = async (password: Secret): Promise<string[]> => {
    await allSettled(nodes.map((member) => writePassfile(member, password)))
    // The password of a locked account cannot be set.
    await inspecting.unlockPeerAccount(primary)
    await accounts.ensure(primary, {peerPassword: password, users: [], databases: []})
    return refusals(registry, nodes, [primary])
  }
  // An engine may refuse to take back a password that the account has had.
  if (!kept || (await failuresWith(kept)).length > 0) await failuresWith(randomPassword())
  for (const end = Date.now() + REPLAY_PATIENCE_MS; ; await sleep(PAUSE_MS)) {
    const [refused] = await refusals(registry, nodes, nodes)
    if (!refused) return
    if (Date.now() > end) throw failure('LOGIN_FAILS', refused, 'See that it replays the WAL of the primary.')
  }
}

/** The one that most passfiles hold. Of equals, the first. */
async function commonPassword(members: readonly Member[]): Promise<Secret | null> {
  const texts = await allSettled(
    members.map(({site, node}) => site.read(sh`cat ${passfileOf(node)} 2>/dev/null || :`, {secretOutput: true})),
  )
  const found = texts.flatMap((text) => new RegExp(`^\\*:\\*:\\*:${PEER_ACCOUNT}:([\\w-]+)$`).exec(text)?.[1] ?? [])
  const count = (password: string): number => found.filter((each) => each === password).length
  const [best] = [...found].sort((a, b) => count(b) - count(a))
  return best ? new Secret(best) : null
}

/** The logins to these nodes that fail for the account's sake. */
async function refusals(
  registry: Registry,
  nodes: readonly (ObservedNode & Member)[],
  targets: readonly Member[],
): Promise<string[]> {
  const {engine} = registry
  const up = nodes.filter(({node, instance}) => instance.answering && targets.some((each) => each.node.id === node.id))
  await allSettled(up.map((member) => engine.inspecting.unlockPeerAccount(member)))
  const tries = nodes.map(async (member) => {
    const peers = peersToTry(registry, member).filter(({id}) => up.some(({node}) => node.id === id))
    const {logins} = await engine.inspecting.check(member, {peers})
    return logins
      .filter(({error}) => causeOf(error) === 'account')
      .map(({peerId, error}) => `Node ${peerId} still refuses node ${member.node.id}: ${error}`)
  })
  return (await allSettled(tries)).flat()
}
