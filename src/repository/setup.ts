/** Ties a cluster to its repository, and tells whether that has been done. */
import {createHash, randomBytes} from 'node:crypto'
import {newStamp} from '../clock.js'
import {refreshNodeFiles} from '../cluster/effects/integration.js'
import {requirePrimary} from '../cluster/guards.js'
import {resolveOn} from '../cluster/helper-host.js'
import {observeNodes} from '../cluster/observe.js'
import type {Registry} from '../cluster/registry.js'
import type {Engine} from '../engine/engine.js'
import type {Member, NodeContext} from '../engine/member.js'
import {backupFile} from '../engine/node/archive.js'
import {writePassfile} from '../engine/node/passfile.js'
import {writeFile} from '../host/scripts.js'
import {sh} from '../host/shell.js'
import {allSettled} from '../plan/all-settled.js'
import type {StepContext} from '../plan/effects.js'
import {holding} from '../plan/locks.js'
import {randomPassword} from '../secret.js'
import type {ClusterSpec} from '../spec/types.js'
import type {About} from '../state/history-file.js'
import type {BackupRecord, ClusterRecord} from '../state/record.js'
import {FORMAT} from '../state/stored.js'
import {vouchScript} from './archiver/archiver.js'
import {dedicatedHostOf} from './location.js'
import {openRepository} from './open.js'
import type {HostFault, Repository} from './repository.js'
import {ARCHIVE_TIMEOUT_MS} from './steps.js'

export function newHistoryName(): string {
  return `${newStamp()}-${randomBytes(2).toString('hex')}`
}

/** The history goes on for as long as the repository stays where it is. */
export async function backupRecordOf(
  registry: Registry,
  spec: ClusterSpec,
  earlier: BackupRecord | null,
): Promise<BackupRecord | null> {
  if (!spec.backup) return null
  const {policy} = spec.backup
  if (earlier?.host === policy.host && earlier.path === policy.path) return {...earlier, ...policy}
  const [first] = spec.nodes
  const address = policy.host === null || !first ? null : await resolveOn(registry.siteAt(first), policy.host)
  return {...policy, address, folder: spec.name, history: newHistoryName()}
}

/** What must hold before backups are set up as `record` has them. */
export async function checkBackupHosts(
  registry: Registry,
  record: ClusterRecord,
  nodes: readonly NodeContext[],
): Promise<HostFault[]> {
  const host = dedicatedHostOf(record) ?? nodes[0]
  if (!record.backup || !host) return []
  return openRepository(registry, {...host, cluster: record}).checkHosts(nodes.map((node) => registry.connect(node)))
}

/** Changes whenever the set-up must be done again. A node keeps that of the last one that was finished. */
function fingerprintOf({backup, nodes, software}: ClusterRecord): string {
  const places = nodes.map(({id, address, port, dirs}) => [id, address, port, dirs])
  return createHash('sha256')
    .update(JSON.stringify([backup, places, software.label]))
    .digest('hex')
}

export async function isSetUp(member: Member): Promise<boolean> {
  const kept = await member.site.read(sh`cat ${backupFile(member, 'ready')} 2>/dev/null || :`)
  return kept === fingerprintOf(member.cluster)
}

export async function connectNodes(registry: Registry, hasAccess: boolean, context: StepContext): Promise<void> {
  const nodes = presentNodes(registry)
  const [first] = nodes
  await whileSettingUp(registry, first, async (repository, dedicatedHost) => {
    await allSettled([repository.prepare(nodes, context), ...nodes.map((node) => refreshNodeFiles(registry, node))])
    if (hasAccess) return
    const {ensureTool} = await import('./tool.js')
    await ensureTool(registry.engine, [...nodes, ...(dedicatedHost ? [dedicatedHost] : [])])
    await repository.grantAccess(nodes)
  })
}

export async function openArchive(registry: Registry, known?: NodeContext): Promise<void> {
  const {engine, current: record} = registry
  const {node} = known ?? requirePrimary(await observeNodes(registry))
  const primary = registry.connect({node, cluster: record})
  await whileSettingUp(registry, primary, async (repository, dedicatedHost) => {
    const {ensureAccount} = engine.backups
    if (ensureAccount && dedicatedHost) {
      const password = randomPassword()
      await ensureAccount(primary, password)
      await writePassfile(dedicatedHost, password)
    }
    await repository.openHistory(primary, await aboutOf(engine, primary))
  })
  await primary.site.change(vouchScript(primary))
  await engine.backups.archiveNow(primary, ARCHIVE_TIMEOUT_MS)
  await allSettled(
    presentNodes(registry).map((member) =>
      member.site.change(writeFile(backupFile(member, 'ready'), fingerprintOf(record))),
    ),
  )
}

/** Holds the dedicated host's lock meanwhile. Where there is no such host, the repository is reached through `node`. */
async function whileSettingUp(
  registry: Registry,
  node: Member | undefined,
  work: (repository: Repository, dedicatedHost: Member | null) => Promise<void>,
): Promise<void> {
  const host = dedicatedHostOf(registry.current)
  if (!host) return node && work(openRepository(registry, node), null)
  const dedicatedHost = registry.connect(host)
  await holding(dedicatedHost.site, 'the set-up of backups', () => work(openRepository(registry, host), dedicatedHost))
}

async function aboutOf({backups}: Engine, primary: Member): Promise<About> {
  const {id, name, software, user} = primary.cluster
  return {
    format: FORMAT,
    cluster: name,
    clusterId: id,
    engine: software.engine,
    version: software.version,
    catalog: software.catalog,
    user,
    segmentBytes: await backups.segmentBytesOf(primary),
    createdAt: new Date().toISOString(),
  }
}

/** The nodes that this operation can change. */
function presentNodes(registry: Registry): Member[] {
  return registry.membersOf(registry.current).filter(({site, node}) => site.isLocked && registry.copyAt(node) !== null)
}
