/** The second half of a restore: the copy becomes the primary, and the standbys are made anew. */
import {requireReachable} from '../../cluster/guards.js'
import {
  asEmptied,
  type Observation,
  type ObservedNode,
  withRecord,
  workingPrimaries,
} from '../../cluster/observation.js'
import {firstQuorum} from '../../cluster/quorum/settled.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {recordWithFiles} from '../../cluster/steps/integration.js'
import {tellMembers} from '../../cluster/steps/members.js'
import {makeStandby} from '../../cluster/steps/new-standby.js'
import {standbysThenCascades, startPrimary, stopServers} from '../../cluster/steps/servers.js'
import {requireNode} from '../../cluster/topology.js'
import {type Member, nameOf} from '../../engine/member.js'
import {backupFile, policyOf} from '../../engine/node/archive.js'
import {COPY_TIMEOUT_MS, enterOwnData, moveUp} from '../../engine/node/data-directory.js'
import {writePassfile} from '../../engine/node/peers.js'
import {outlasting, promotingFileOf, stopScript} from '../../engine/node/postmaster.js'
import {markIfEmpty, moveDataAside, OWN_FILES, replacedDirOf} from '../../engine/node/rebuilding.js'
import {SET_OWN_DIRECTORY} from '../../engine/node/tablespaces.js'
import {lines, type Script, sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import {inParallel, inSequence, onlyIf, type Step, step} from '../../plan/step.js'
import {connectRepository} from '../../repository/connect.js'
import {discardScript, readyFileOf, scratchOf, STAGED} from '../../repository/private-copy.js'
import {archiveRest, beginArchiving, FAREWELL_TIMEOUT_MS, ifPossible} from '../../repository/setup.js'
import {randomPassword} from '../../secret.js'
import type {ClusterRecord, Restore} from '../../state/record.js'
import {makeDirsScript} from './locations.js'

export interface Progress {
  /** Whether the copy has reached its target, and so is ready or already in place. */
  hasCopy: boolean
  isPlaced: boolean
  /** The nodes whose old data is out of the way. */
  asideIds: number[]
  /** Whether every node is known to reach the repository. */
  hasAccess?: boolean
}

export function leaveOldData(
  cluster: Observation,
  restore: Restore,
  asideIds: readonly number[],
  timeoutMs: number,
): Step[] {
  const {engine, registry, record} = cluster
  const old = cluster.nodes.filter(({node}) => !asideIds.includes(node.id))
  const isRecorded =
    record.restore?.state === 'switching' && record.restore.stamp === restore.stamp && !record.restore.canCancel
  const [primary, rival] = workingPrimaries(cluster)
  const setAside = (member: Member): Step =>
    step(`Set the old data of ${nameOf(member)} aside`, async () => {
      await markIfEmpty(member)
      await moveDataAside(member, restore.stamp)
      const aside = replacedDirOf(member, restore.stamp)
      // Its notes speak of the old history's WAL.
      await member.site
        .change(sh`rm -f ${[promotingFileOf(member), ...['pushed', 'failures'].map((name) => backupFile(member, name))]}
mkdir -p ${aside}; : > ${flagOf(member, restore, 'aside')}; sync ${aside}`)
    })
  return [
    onlyIf(
      !isRecorded,
      step('Record that the restore takes over', () =>
        recordWithFiles(engine, registry, {restore: {...restore, state: 'switching', canCancel: false}}),
      ),
    ),
    stopServers(cluster, old, 'fast', timeoutMs),
    ...(primary && !rival && old.includes(primary)
      ? ifPossible(cluster, `Archive the WAL that ${nameOf(primary)} has left`, () =>
          archiveRest(engine, primary, FAREWELL_TIMEOUT_MS),
        )
      : []),
    inParallel(old.map(setAside)),
  ]
}

export function takeOver(
  seen: Observation,
  restore: Restore,
  {isPlaced, asideIds, hasAccess}: Progress,
  timeoutMs: number,
): Step[] {
  const {engine, registry, record} = seen
  const isPresent = (id: number): boolean => seen.nodes.some(({node}) => node.id === id)
  // The record of a node that is left out must never outrank this one.
  const term = Math.max(record.claimed, record.term) + 1
  const changes: Partial<ClusterRecord> = {
    ...(!record.nodes.every(({id}) => isPresent(id)) && {term, claimed: term, failovers: record.failovers + 1}),
    backup: {...policyOf(record), history: restore.nextHistory},
    nodes: record.nodes.map((node) =>
      isPresent(node.id)
        ? {...node, membership: 'member', movedBy: undefined, mayBeAhead: undefined}
        : {...node, membership: 'fenced', movedBy: undefined, mayBeAhead: true},
    ),
    handover: null,
    failover: null,
  }
  const emptied = (member: ObservedNode): ObservedNode =>
    asideIds.includes(member.node.id) ? member : asEmptied(member)
  changes.quorum = firstQuorum({...record, ...changes}, restore.nodeId)
  const cluster = withRecord({...seen, nodes: seen.nodes.map(emptied)}, {...record, ...changes})
  const primary = primaryOf(cluster, restore)
  const standbys = cluster.nodes.filter((node) => node !== primary)
  return [
    step('Record that a new history begins', () => registry.save(changes)),
    inParallel([
      connectRepository(cluster, hasAccess),
      onlyIf(
        !isPlaced,
        step(`Put the copy in place on ${nameOf(primary)}`, () => place(primary, restore, timeoutMs)),
      ),
    ]),
    onlyIf(
      !primary.instance.answering,
      restoreOwnSettings(cluster, primary),
      startPrimary(cluster, primary, timeoutMs),
    ),
    inParallel([
      beginArchiving(cluster, primary),
      inSequence([
        renewPeerPassword(cluster, primary, restore),
        standbysThenCascades(standbys, (node) =>
          makeStandby(cluster, node, {primary: primary.node, timeoutMs, configure: restoreOwnSettings(cluster, node)}),
        ),
        confirm(cluster, {primary, normal: cluster.nodes}),
      ]),
    ]),
    step('Record that the restore is complete', () => recordWithFiles(engine, registry, {restore: null})),
  ]
}

function restoreOwnSettings(cluster: Observation, member: Member): Step {
  return step(`Give ${nameOf(member)} its own settings again`, async () => {
    await member.site.change(sh`${enterOwnData(member)}
# An earlier attempt may be the one that set them aside.
own=
for aside in ${replacedDirOf(member, '')}*; do [ ! -e "$aside/postgresql.conf" ] || own=$aside; done
[ -z "$own" ] || find "$own" ${OWN_FILES} ! -name 'recovery.*' -exec cp -a -t . {} +`)
    await cluster.engine.configuration.writeSettings(member)
    await tellMembers(cluster, [member])
  })
}

function renewPeerPassword(cluster: Observation, primary: ObservedNode, restore: Restore): Step {
  const standbys = cluster.nodes.filter((node) => node !== primary)
  const tablespaces = restore.places.filter(({isTablespace}) => isTablespace).map(({path}) => path)
  return step("Renew the replication account's password", async () => {
    const peerPassword = randomPassword()
    await allSettled<unknown>([
      cluster.engine.accounts.ensure(primary, {peerPassword, users: [], databases: []}),
      ...cluster.nodes.map((member) => writePassfile(member, peerPassword)),
      ...standbys
        .filter(() => tablespaces.length > 0)
        .map((member) => member.site.change(makeDirsScript(member, tablespaces), {asLogin: true})),
    ])
  })
}

async function place(primary: Member, restore: Restore, timeoutMs: number): Promise<void> {
  const scratch = scratchOf(primary, 'restore')
  const [data, copy] = [primary.node.dirs.data, scratch.node.dirs.data]
  const moveIn = ({path, isTablespace}: Restore['places'][number]): Script => {
    const [staged, aside] = [`${path}/${STAGED}`, `${path}/.ptk-replaced-${restore.stamp}`]
    // Only what the backup brings is touched. In a tablespace, that is the database's own directory.
    const makeWay = isTablespace
      ? sh`case $name in $own) ;; *) continue ;; esac`
      : sh`mkdir -p ${aside}; mv -t ${aside} ${path}/"$name"`
    return sh`if [ -d ${staged} ]; then
for entry in ${staged}/* ${staged}/.[!.]* ${staged}/..?*; do
  name=\${entry##*/}
  [ -e "$entry" ] || [ -L "$entry" ] || continue
  case $name in lost+found|.ptk-re*) continue ;; esac
  if [ -e ${path}/"$name" ] || [ -L ${path}/"$name" ]; then ${makeWay}; fi
  mv -t ${path} "$entry"
done
rm -rf --one-file-system ${staged}
sync ${path}
fi`
  }
  const script = sh`
${stopScript(scratch, 'fast', timeoutMs)}
own=$(cd ${copy} 2>/dev/null || exit 0
${SET_OWN_DIRECTORY}
echo "$own")
${enterOwnData(primary)}
${lines(restore.places.map(moveIn))}
for link in ${copy}/pg_tblspc/*; do
  [ -L "$link" ] || continue
  path=$(readlink "$link")
  case $path in ${copy}/*) path=${data}/\${path#${copy}/} ;; esac
  ln -sfn "\${path%/${STAGED}}" "$link"
done
${moveUp(copy)}
: > ${flagOf(primary, restore, 'placed')}
sync ${replacedDirOf(primary, restore.stamp)}
${discardScript(scratch)}`
  await primary.site.change(script, {timeoutMs: outlasting(COPY_TIMEOUT_MS)})
}

export async function progressOf(cluster: Observation, restore: Restore): Promise<Progress> {
  const has = async (member: Member, file: string): Promise<boolean> =>
    (await member.site.read(sh`[ ! -e ${file} ] || echo yes`)) !== ''
  const primary = primaryOf(cluster, restore)
  const [isReady, isPlaced, ...areAside] = await Promise.all([
    primary.site
      .read(sh`cat ${readyFileOf(scratchOf(primary, 'restore'))} 2>/dev/null || :`)
      .then((stamp) => stamp === restore.stamp),
    has(primary, flagOf(primary, restore, 'placed')),
    ...cluster.nodes.map((member) => has(member, flagOf(member, restore, 'aside'))),
  ])
  return {
    hasCopy: isReady || isPlaced,
    isPlaced,
    asideIds: cluster.nodes.filter((_, index) => areAside[index]).map(({node}) => node.id),
  }
}

function flagOf(member: Member, {stamp}: Restore, name: 'aside' | 'placed'): string {
  return `${replacedDirOf(member, stamp)}/.${name}`
}

function primaryOf(cluster: Observation, {nodeId}: Restore): ObservedNode {
  return requireReachable(cluster, requireNode(cluster.record, {id: nodeId}))
}
