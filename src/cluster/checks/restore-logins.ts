/** Puts the password right with which the nodes log in to one another. */
import {setTimeout as sleep} from 'node:timers/promises'
import {type Member, nameOf} from '../../engine/member.js'
import {replaceMemberRules} from '../../engine/node/hba.js'
import {passfileOf, PEER_ACCOUNT, writePassfile} from '../../engine/node/peers.js'
import {reload} from '../../engine/node/postmaster.js'
import {failure} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import {type Step, step} from '../../plan/step.js'
import {randomPassword, Secret} from '../../secret.js'
import {commandFor, type Observation, workingPrimaries} from '../observation.js'
import {observeNodes} from '../observe.js'
import {causeOf, peersToTry} from './logins.js'

/** A standby knows a password only once it has replayed it. */
const REPLAY_PATIENCE_MS = 30_000
const PAUSE_MS = 500

export function restoreMemberRules({engine}: Observation, member: Member): Step {
  return step(`Write the hba lines with which ${nameOf(member)} admits the other nodes`, () =>
    member.site.change(sh`${replaceMemberRules(member, engine.configuration.memberRules(member))}
${reload(member)}`),
  )
}

export function restoreLogins({registry}: Observation): Step {
  // An earlier step may have made a server answer again.
  return step(`Put the password of ${PEER_ACCOUNT} right`, async () => restore(await observeNodes(registry)))
}

async function restore(cluster: Observation): Promise<void> {
  const primary = workingPrimaries(cluster).find(({instance}) => instance.answering)
  const kept = await commonPassword([
    ...(primary ? [primary] : []),
    ...cluster.nodes.filter((each) => each !== primary),
  ])
  if (!primary) {
    if (kept) return void (await allSettled(cluster.nodes.map((member) => writePassfile(member, kept))))
    const message = `No node has the password of ${PEER_ACCOUNT}, and no primary runs that could take a new one.`
    throw failure('NO_PRIMARY', message, `First run: ${commandFor(cluster, 'start')}`)
  }
  const failuresWith = async (password: Secret): Promise<string[]> => {
    await allSettled(cluster.nodes.map((member) => writePassfile(member, password)))
    // The password of a locked account cannot be set.
    await cluster.engine.inspecting.unlockPeerAccount(primary)
    await cluster.engine.accounts.ensure(primary, {peerPassword: password, users: [], databases: []})
    return refusals(cluster, [primary])
  }
  // An engine may refuse to take back a password that the account has had.
  if (!kept || (await failuresWith(kept)).length > 0) await failuresWith(randomPassword())
  for (const end = Date.now() + REPLAY_PATIENCE_MS; ; await sleep(PAUSE_MS)) {
    const [refused] = await refusals(cluster, cluster.nodes)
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
async function refusals({engine, registry, nodes}: Observation, targets: readonly Member[]): Promise<string[]> {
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
