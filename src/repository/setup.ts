/** Steps that tie a cluster to its repository, and untie it. Each reads the record when it runs, and may be repeated. */
import {createHash} from 'node:crypto'
import {requirePrimary} from '../cluster/guards.js'
import {type Observation, workingPrimaries} from '../cluster/observation.js'
import {observeNodes} from '../cluster/observe.js'
import type {Engine} from '../engine/engine.js'
import type {Member} from '../engine/member.js'
import {backupFile, currentHistory, policyOf} from '../engine/node/archive.js'
import {writePassfile} from '../engine/node/peers.js'
import {PtkError} from '../errors.js'
import {writeFile} from '../host/scripts.js'
import {sh} from '../host/shell.js'
import {allSettled} from '../plan/all-settled.js'
import type {StepContext} from '../plan/effects.js'
import {holding} from '../plan/locks.js'
import {type Action, type Step, step} from '../plan/step.js'
import {randomPassword} from '../secret.js'
import {type About, ABOUT_FILE} from '../state/history-file.js'
import {log} from '../state/log.js'
import type {ClusterRecord} from '../state/record.js'
import {FORMAT, formatStored} from '../state/stored.js'
import {connectRepository, presentNodes} from './connect.js'
import {vouchScript} from './files.js'
import {backupHostOf, inHistory} from './keeper.js'

export const ARCHIVE_TIMEOUT_MS = 600_000
export const FAREWELL_TIMEOUT_MS = 20_000

/** Changes whenever the set-up must be done again. A node keeps that of the last one that was finished. */
export function fingerprintOf({backup, nodes, software}: ClusterRecord): string {
  const places = nodes.map(({id, address, port, dirs}) => [id, address, port, dirs])
  return createHash('sha256')
    .update(JSON.stringify([backup, places, software.label]))
    .digest('hex')
}

export async function isSetUp(member: Member): Promise<boolean> {
  return (
    (await member.site.read(sh`cat ${backupFile(member, 'ready')} 2>/dev/null || :`)) === fingerprintOf(member.cluster)
  )
}

/** Ends with WAL in the archive, which proves the whole path. */
export function beginArchiving(cluster: Observation, known?: Member): Step {
  const {engine, registry} = cluster
  return step('Begin archiving WAL, and check that it arrives', async () => {
    const record = registry.current
    const primary = {...(known ?? requirePrimary(await observeNodes(registry))), cluster: record}
    const host = backupHostOf(registry, record)
    await (host
      ? holding(host.site, 'the set-up of backups', () => openHistory(engine, host, primary))
      : openHistory(engine, primary, primary))
    await primary.site.change(vouchScript(primary))
    await engine.backups.archiveNow(primary, ARCHIVE_TIMEOUT_MS)
    await allSettled(
      presentNodes(cluster).map((member) =>
        member.site.change(writeFile(backupFile(member, 'ready'), fingerprintOf(record))),
      ),
    )
  })
}

async function openHistory(engine: Engine, keeper: Member, primary: Member): Promise<void> {
  const {id, name, software, user} = primary.cluster
  const {ensureAccount, segmentBytesOf} = engine.backups
  if (ensureAccount && keeper !== primary) {
    const password = randomPassword()
    await ensureAccount(primary, password)
    await writePassfile(keeper, password)
  }
  const about: About = {
    format: FORMAT,
    cluster: name,
    clusterId: id,
    engine: software.engine,
    version: software.version,
    catalog: software.catalog,
    user,
    segmentBytes: await segmentBytesOf(primary),
    createdAt: new Date().toISOString(),
  }
  const open = sh`[ ! -e ${ABOUT_FILE} ] || exit 0
open_history ${primary.node.id}
printf %s ${formatStored(about)} | put ${ABOUT_FILE}`
  await keeper.site.change(
    sh`mkdir -p ${`${policyOf(keeper.cluster).path}/${currentHistory(keeper.cluster)}/notes`}
${inHistory(engine, keeper, open)}`,
    {timeoutMs: ARCHIVE_TIMEOUT_MS},
  )
}

/** Nothing where the cluster has no backups. */
export function setUpBackups(cluster: Observation): Step[] {
  return cluster.record.backup ? [connectRepository(cluster), beginArchiving(cluster)] : []
}

/** For what must go on although the repository cannot be reached. */
export function ifPossible(
  cluster: Observation,
  title: string,
  run: (context: StepContext) => Promise<unknown>,
): Action[] {
  const attempt = step(`${title}, if the repository answers`, (context) =>
    run(context).catch((error: unknown) => {
      if (!(error instanceof PtkError)) throw error
      log(`Left undone: ${title}`, error.message)
      cluster.registry.warn(`Left undone: ${title}. ${error.message}`)
    }),
  )
  return cluster.record.backup ? [attempt] : []
}

/** Before the servers stop for good, so that their last commits can still be restored. */
export function archiveLastWal(cluster: Observation): Action[] {
  const [primary, rival] = workingPrimaries(cluster)
  if (!primary?.instance.answering || rival) return []
  return ifPossible(cluster, 'Archive the last WAL', () =>
    cluster.engine.backups.archiveNow(primary, FAREWELL_TIMEOUT_MS),
  )
}

/** For a primary that has just stopped. It has ended its segment and tried to archive it, but does not insist. */
export async function archiveRest({backups: {walDir}}: Engine, primary: Member, timeoutMs: number): Promise<void> {
  const script = sh`cd ${primary.node.dirs.data}
for status in ${walDir}/archive_status/*.ready; do
  [ -e "$status" ] || continue
  name=$(basename "$status" .ready)
  ${backupFile(primary, 'archive')} push ${walDir}/"$name" "$name"
  mv "$status" "\${status%.ready}.done"
done`
  await primary.site.change(script, {timeoutMs})
}
