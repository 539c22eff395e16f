import type {Observation} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import {syncLedger} from '../../cluster/quorum/ledger.js'
import type {Registry} from '../../cluster/registry.js'
import {logDirOf, type Member} from '../../engine/member.js'
import {waitUntil, writeFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects, Replanners} from '../../plan/effects.js'
import type {Plan} from '../../plan/step.js'
import type {HaFiles, HaSpec} from '../../spec/types.js'
import {shipEtcd} from '../etcd/artifacts.js'
import {etcdScript} from '../etcd/launcher.js'
import {connectWitness, onWitness} from '../etcd/witness.js'
import {runtimeOf, shipAgent} from './artifacts.js'
import {AGENT_COMMAND, launchersScript, startAgentScript, startAgentUnitScript} from './launchers.js'
import {haFile, haOf} from './node-places.js'
import {certify, readSecrets, shareSecrets} from './secrets.js'
import {observeHa} from './set-up.observe.js'
import {
  HA_READY_TIMEOUT_MS,
  type HaHosts,
  type HaReplans,
  type HaSetUp,
  type HaSetUpSteps,
  planInstallHa,
} from './set-up.plan.js'
import {vipSetUpScript} from './vip-helper.js'

/** An operation that sets HA up from a spec gives that, for its files. */
export function haSetUpEffects(
  registry: Registry,
  spec?: Pick<HaSpec, 'files'> | null,
): Effects<HaSetUpSteps> & Replanners<HaReplans> {
  const filesFor = (isRefresh?: boolean): HaFiles => (isRefresh ? {} : (spec?.files ?? {}))
  const witnessBeside = ([first]: readonly Member[]): Member | null =>
    first ? connectWitness(registry, first.cluster) : null
  const planAfresh = async (requestFor: (seen: Observation) => HaSetUp): Promise<Plan> => {
    const seen = await observe(registry)
    const request = requestFor(seen)
    const facts = await observeHa(registry, seen, {...request, files: filesFor(request.isRefresh)})
    return planInstallHa(seen, facts, request)
  }
  return {
    'plan-ha': ({policy}) => planAfresh(() => ({policy})),
    // The operation that changed the nodes has warned of what follows from that.
    'fit-ha': async () => ({
      ...(await planAfresh(({record}) => ({policy: haOf(record), isRefresh: true}))),
      warnings: [],
    }),
    async 'ship-agent'({members, needRuntime, isRefresh}) {
      const [files, witness] = [filesFor(isRefresh), witnessBeside(members)]
      const secrets = await readSecrets(files)
      await onWitness(witness, async () => {
        await allSettled([
          shipAgent(members, runtimeOf(files), ({node}) => needRuntime.includes(node.id)),
          certify(members, witness),
        ])
        await shareSecrets(members, secrets)
        await allSettled(members.map((member) => member.site.change(launchersScript(member))))
      })
    },
    'ship-etcd'({members, isRefresh}, context) {
      const witness = witnessBeside(members)
      const hosts = [...members, ...(witness ? [witness] : [])].filter(({node, cluster}) =>
        haOf(cluster).etcdMembers.some(({id}) => id === node.id),
      )
      return onWitness(witness, () => shipEtcd(hosts, filesFor(isRefresh).etcdPackage, context))
    },
    'open-ledger': ({members, primary}) => openLedger(registry, members, witnessBeside(members), primary),
    'start-agents': ({members, fingerprint, hosts}) =>
      allSettled(members.map((member) => startAgent(member, fingerprint, hosts))),
    'await-agents': ({members, fingerprint, primaryId}) =>
      allSettled(
        members.map((member) => awaitAgent(member, members.length - 1, fingerprint, member.node.id === primaryId)),
      ),
  }
}

async function openLedger(
  registry: Registry,
  nodes: readonly Member[],
  witness: Member | null,
  primary: Member,
): Promise<void> {
  const hosts = [...nodes, ...(witness ? [witness] : [])]
  await onWitness(witness, () => allSettled(hosts.map((member) => member.site.change(etcdScript(member)))))
  if (haOf(registry.current).mode !== 'full') return
  const act = haFile(primary, 'act')
  await primary.site.read(
    waitUntil(sh`${act} read-ledger >/dev/null 2>&1`, HA_READY_TIMEOUT_MS, sh`${act} read-ledger`, 0),
    {timeoutMs: 2 * HA_READY_TIMEOUT_MS},
  )
  await syncLedger(registry, primary, true)
}

async function startAgent(member: Member, fingerprint: string, {haveRoot, haveUnit}: HaHosts): Promise<void> {
  const {site, node} = member
  if (haveRoot.includes(node.id)) await site.change(vipSetUpScript(member), {asLogin: true})
  await site.change(sh`${haFile(member, 'act')} restart-agent ${fingerprint}`)
  if (haveUnit.includes(node.id)) await site.change(startAgentUnitScript(member), {asLogin: true})
  else await site.change(startAgentScript(member))
}

async function awaitAgent(member: Member, peers: number, fingerprint: string, isPrimary: boolean): Promise<void> {
  const state = haFile(member, 'state')
  const lease = haOf(member.cluster).mode === 'full' && isPrimary ? 'mine' : ''
  const isReady = sh`grep -qs ${`^${fingerprint} [a-z]* ${peers} ${lease}`} ${state}`
  const late = sh`{
  echo ${`the agent of node ${member.node.id} does not hear all ${peers} others${lease && ', or has no lease'}. Is a firewall in the way?`}
  sed 1d ${state}; tail -n 5 ${`${logDirOf(member.node)}/${AGENT_COMMAND}.txt`}; exit 1
} >&2 2>/dev/null`
  await member.site.change(
    sh`${waitUntil(isReady, HA_READY_TIMEOUT_MS, late, 0)}
${writeFile(haFile(member, 'ready'), fingerprint)}`,
    {timeoutMs: 2 * HA_READY_TIMEOUT_MS},
  )
}
