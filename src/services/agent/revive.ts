/** Starts again the agents and etcd members that do not answer, be they dead or frozen. */
import {commandFor, type Observation, type ObservedNode} from '../../cluster/observation.js'
import {surveyMembers} from '../../cluster/provision/survey.js'
import {starterOn} from '../../cluster/steps/integration.js'
import {stopServiceScript} from '../../cluster/steps/node-services.js'
import {logDirOf, type Member, nameOf} from '../../engine/member.js'
import {failure, PtkError} from '../../errors.js'
import {failWith, waitUntil} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import {inParallel, onlyIf, type Step, step} from '../../plan/step.js'
import {etcdScript, launchersScript, startAgentScript, startAgentUnitScript, witnessOf} from './launchers.js'
import {answers, type EtcdMember, type Liveness} from './liveness.js'
import {vipSetUpScript} from './vip-helper.js'
import {onWitness} from './witness.js'

const READY_TIMEOUT_MS = 30_000

export function revive(cluster: Observation, {downAgentIds, noVipIds, downMembers}: Liveness): Step[] {
  const members = downMembers.filter(({id, isSilent}) => id !== null && isSilent)
  const title = `Restart etcd on ${members.map(({address}) => address).join(', ')}`
  const allowVip = (member: Member): Step =>
    step(`Let ${nameOf(member)} take the virtual address`, () =>
      member.site.change(vipSetUpScript(member), {asLogin: true}),
    )
  return [
    inParallel(cluster.nodes.filter(({node}) => noVipIds.includes(node.id)).map(allowVip)),
    inParallel(
      cluster.nodes
        .filter(({node}) => downAgentIds.includes(node.id))
        .map((member) => step(`Restart the HA agent of ${nameOf(member)}`, () => restartAgent(cluster, member))),
    ),
    onlyIf(
      members.length > 0,
      step(title, () => allSettled(members.map((member) => restartEtcd(cluster, member)))),
    ),
  ]
}

async function restartAgent(cluster: Observation, member: ObservedNode): Promise<void> {
  const [surveyed] = await surveyMembers([member])
  await member.site.change(launchersScript(member))
  if (surveyed && starterOn(surveyed.facts) === 'systemd' && !member.cluster.temporary)
    await member.site.change(startAgentUnitScript(member), {asLogin: true})
  else
    await member.site.change(sh`${stopServiceScript(member, 'mogha')}
${startAgentScript(member)}`)
  await awaitAnswer(cluster, member, member)
}

async function restartEtcd(cluster: Observation, etcd: EtcdMember): Promise<void> {
  const own = cluster.nodes.find(({node}) => node.id === etcd.id)
  const witness = own ? null : witnessOf(cluster.registry, cluster.record)
  const [host, asker] = [own ?? witness, own ?? cluster.nodes[0]]
  if (!host || !asker) return
  await onWitness(witness, () =>
    host.site.change(sh`${stopServiceScript(host, 'etcd')}
${etcdScript(host)}`),
  )
  await awaitAnswer(cluster, asker, host, etcd)
}

async function awaitAnswer(cluster: Observation, asker: Member, host: Member, etcd?: EtcdMember): Promise<void> {
  const late = failWith(
    `${etcd ? 'etcd' : 'the agent'} on ${host.node.host} still does not answer. Its log is in ${logDirOf(host.node)}.`,
  )
  try {
    await asker.site.read(waitUntil(answers(asker, etcd), READY_TIMEOUT_MS, late, 0), {timeoutMs: 2 * READY_TIMEOUT_MS})
  } catch (error) {
    if (!(error instanceof PtkError)) throw error
    const anew = ['uninstall-mogha', 'install-mogha'].map((verb) => commandFor(cluster, verb)).join(', then ')
    throw failure(error.code, error.message, `If its files are lost, set HA up anew, with its settings: ${anew}`)
  }
}
