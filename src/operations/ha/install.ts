import {createHash} from 'node:crypto'
import {isDeepStrictEqual} from 'node:util'
import {requireNormal, requirePrimary, requireSettled} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {resolveOn} from '../../cluster/helper-host.js'
import {type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import {type Surveyed, surveyMembers} from '../../cluster/provision/survey.js'
import {settleIfPossible} from '../../cluster/quorum/change.js'
import {syncLedger} from '../../cluster/quorum/ledger.js'
import {replaceOldAgents} from '../../cluster/quorum/old-agents.js'
import {bundleDigest, BUNDLES} from '../../cluster/steps/agent-files.js'
import {starterOn} from '../../cluster/steps/integration.js'
import {changeMembers} from '../../cluster/steps/members.js'
import {logDirOf, type Member} from '../../engine/member.js'
import {refusal, refuseIfAny} from '../../errors.js'
import {waitUntil, writeFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import {deferred} from '../../plan/runner.js'
import {onlyIf, type Plan, step, type Step} from '../../plan/step.js'
import {checkRuntime, shipAgent, supplyEtcd} from '../../services/agent/artifacts.js'
import {checkHaHosts, gatewaysOf} from '../../services/agent/host-checks.js'
import {
  etcdScript,
  launchersScript,
  startAgentScript,
  startAgentUnitScript,
  witnessOf,
} from '../../services/agent/launchers.js'
import {layOut} from '../../services/agent/layout.js'
import {haFile, haOf} from '../../services/agent/node-places.js'
import {certify, readSecrets, shareSecrets} from '../../services/agent/secrets.js'
import {vipSetUpScript} from '../../services/agent/vip-helper.js'
import {onWitness, prepareWitness} from '../../services/agent/witness.js'
import type {HaFiles, HaPolicy} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import {removeWitness} from './remove.js'

const READY_TIMEOUT_MS = 90_000

export interface HaRequest {
  policy: HaPolicy
  files: HaFiles
  /** Set where only the nodes have changed. */
  isRefresh?: boolean
}

function inKeyOrder(_: string, value: unknown): unknown {
  return value && typeof value === 'object' && !Array.isArray(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => a.localeCompare(b)))
    : value
}

/** Changes whenever the set-up must be done again. */
function fingerprintOf({ha, nodes}: ClusterRecord): string {
  const parts = [{...ha, isPaused: null}, nodes.map(({id, address, zone}) => [id, address, zone]), bundleDigest()]
  return createHash('sha256').update(JSON.stringify(parts, inKeyOrder)).digest('hex')
}

export async function planInstallHa(seen: Observation, {policy, files, isRefresh = false}: HaRequest): Promise<Plan> {
  const {record, registry} = seen
  requireSettled(seen)
  const primary = requirePrimary(seen)
  const witnessAddress = policy.etcd.witness && (await resolveOn(primary.site, policy.etcd.witness))
  const gateways = await gatewaysOf(seen.nodes, policy)
  const changes = layOut(record, policy, {primary: primary.node, witnessAddress, gateways, isStrict: !isRefresh})
  const wanted = {...record, ...changes}
  const cluster = withRecord(seen, wanted)
  const fingerprint = fingerprintOf(wanted)
  const isRecorded = isDeepStrictEqual([record.confirmers, record.synchronous], [wanted.confirmers, wanted.synchronous])
  const found = await Promise.all(cluster.nodes.map(whatItHas))
  if (isRecorded && record.quorum && found.every(({setUp}) => setUp === fingerprint))
    return {summary: `Nothing to do: HA runs in ${policy.mode} mode.`, steps: []}
  if (!isRefresh) requireNormal(seen)
  const lossy = seen.engine.repair.lossySetting(record)
  if (lossy)
    throw refusal('HA_NOT_POSSIBLE', `With ${lossy}, no failover can be proved to lose nothing.`, 'Turn it off.')

  const nodes = await surveyMembers(cluster.nodes)
  const witness = witnessOf(registry, wanted)
  const runtime = files.runtime ?? process.execPath
  const needsRuntime = (member: Member): boolean =>
    files.runtime !== undefined || !found[nodes.findIndex((each) => each === member)]?.hasRuntime
  refuseIfAny([...checkRuntime(runtime, nodes.filter(needsRuntime)), ...(await checkHaHosts(record, nodes, witness))])
  const secrets = await readSecrets(files)
  const {etcdMembers, mode} = changes.ha
  const etcdHosts = [...nodes, ...(witness ? [witness] : [])].filter(({node}) =>
    etcdMembers.some(({id}) => id === node.id),
  )
  const formerWitness = isDeepStrictEqual(record.ha?.witness ?? null, changes.ha.witness) ? [] : removeWitness(seen)
  return {
    summary: `Fail cluster ${record.name} over automatically, in ${mode} mode.`,
    warnings: warningsFor(record, wanted),
    steps: [
      ...(isRecorded && record.quorum ? [replaceOldAgents(seen)] : changeConfirmers(seen, primary, changes)),
      ...formerWitness,
      ...(witness ? [prepareWitness(witness)] : []),
      step('Put the agent, its runtime and its certificates on the nodes', () =>
        onWitness(witness, async () => {
          await allSettled([shipAgent(nodes, runtime, needsRuntime), certify(nodes, witness)])
          await shareSecrets(nodes, secrets)
          await allSettled(nodes.map((member) => member.site.change(launchersScript(member))))
        }),
      ),
      onlyIf(
        etcdHosts.length > 0,
        step(`Put etcd on ${etcdHosts.map(({node}) => node.host).join(', ')}`, () =>
          onWitness(witness, () => supplyEtcd(etcdHosts, files.etcdPackage)),
        ),
      ),
      step('Record the HA settings', () => registry.save({ha: changes.ha, synchronousIsDefault: false})),
      step(mode === 'full' ? 'Enter the cluster in etcd' : 'See that no etcd is left', () =>
        openLedger(cluster, [...nodes, ...(witness ? [witness] : [])], witness),
      ),
      step('Settle who confirms commits', () => settleIfPossible(cluster, primary, READY_TIMEOUT_MS)),
      step('Start the agents', () => allSettled(nodes.map((member) => startAgent(member, fingerprint)))),
      step('Check that the agents hear one another', () =>
        allSettled(nodes.map((member) => awaitAgent(member, nodes.length - 1, fingerprint))),
      ),
    ],
  }
}

/** For an operation that has changed the nodes. */
export function refreshHa({record, registry}: Observation): Step[] {
  const {ha} = record
  if (!ha) return []
  return [
    deferred(
      'Fit HA to the nodes',
      async () => (await planInstallHa(await observe(registry), {policy: ha, files: {}, isRefresh: true})).steps,
    ),
  ]
}

async function whatItHas(member: Member): Promise<{setUp: string; hasRuntime: boolean}> {
  const said = await member.site.read(
    sh`[ "$(cat ${BUNDLES.map((name) => haFile(member, name))} 2>/dev/null | sha256sum)" != ${`${bundleDigest()}  -`} ] ||
  cat ${haFile(member, 'ready')} 2>/dev/null || :
[ ! -x ${haFile(member, 'node')} ] || echo ' runtime'`,
  )
  return {setUp: said.split(' ')[0] ?? '', hasRuntime: said.endsWith('runtime')}
}

function warningsFor(record: ClusterRecord, wanted: ClusterRecord): string[] {
  const {mode, etcdMembers} = haOf(wanted)
  const whenLost =
    mode === 'lite'
      ? 'While that standby is down, commits wait until an operator acts'
      : 'When the last such standby is lost, commits wait until the agents have left it out'
  return [
    ...(wanted.synchronous === record.synchronous
      ? []
      : [
          `synchronous goes from ${record.synchronous} to ${wanted.synchronous}: each commit now takes a round trip to a standby and a write to its disk. ${whenLost}.`,
        ]),
    ...(etcdMembers.length === 1
      ? ['etcd has one member, so there is no automatic failover while its host is down.']
      : []),
  ]
}

function changeConfirmers(
  cluster: Observation,
  primary: ObservedNode,
  {confirmers = null, synchronous = 0}: Partial<ClusterRecord>,
): Step[] {
  const standbys = cluster.nodes.filter((node) => node !== primary && isNormal(cluster, node))
  return changeMembers(cluster, {primary, standbys, synchronous, changes: {confirmers}, timeoutMs: READY_TIMEOUT_MS})
}

async function openLedger(cluster: Observation, hosts: readonly Member[], witness: Member | null): Promise<void> {
  const {registry} = cluster
  await onWitness(witness, () => allSettled(hosts.map((member) => member.site.change(etcdScript(member)))))
  if (haOf(registry.current).mode !== 'full') return
  const primary = requirePrimary(cluster)
  const act = haFile(primary, 'act')
  await primary.site.read(
    waitUntil(sh`${act} read-ledger >/dev/null 2>&1`, READY_TIMEOUT_MS, sh`${act} read-ledger`, 0),
    {timeoutMs: 2 * READY_TIMEOUT_MS},
  )
  await syncLedger(registry, primary, true)
}

async function startAgent(member: Surveyed, fingerprint: string): Promise<void> {
  const {site, facts} = member
  if (facts.access.isRoot) await site.change(vipSetUpScript(member), {asLogin: true})
  await site.change(sh`${haFile(member, 'act')} restart-agent ${fingerprint}`)
  if (starterOn(facts) === 'systemd' && !member.cluster.temporary)
    await site.change(startAgentUnitScript(member), {asLogin: true})
  else await site.change(startAgentScript(member))
}

async function awaitAgent(member: Surveyed, peers: number, fingerprint: string): Promise<void> {
  const {mode} = haOf(member.cluster)
  const state = haFile(member, 'state')
  const lease =
    mode === 'full' && member.instance.role === 'primary' && member.node.membership !== 'fenced' ? 'mine' : ''
  const isReady = sh`grep -qs ${`^${fingerprint} [a-z]* ${peers} ${lease}`} ${state}`
  const late = sh`{
  echo ${`the agent of node ${member.node.id} does not hear all ${peers} others${lease && ', or has no lease'}. Is a firewall in the way?`}
  sed 1d ${state}; tail -n 5 ${`${logDirOf(member.node)}/mogha.txt`}; exit 1
} >&2 2>/dev/null`
  await member.site.change(
    sh`${waitUntil(isReady, READY_TIMEOUT_MS, late, 0)}
${writeFile(haFile(member, 'ready'), fingerprint)}`,
    {timeoutMs: 2 * READY_TIMEOUT_MS},
  )
}
