/** Finds how far an earlier restore has come, or else what a new one would meet. */
import {newStamp, nowText} from '../../clock.js'
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {requireReplaceable} from '../../cluster/replaceable.js'
import type {Member, NodeContext} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {catalogOfSpec} from '../../repository/open.js'
import {readyFileOf, scratchOf} from '../../repository/private-copy.js'
import {isSetUp, newHistoryName} from '../../repository/setup.js'
import type {Restore} from '../../state/record.js'
import {choose, requireKnown} from './choose.js'
import {areDirectories, closedDirAbove, observePlaces, occupiedAmong} from './directories.js'
import {destinationsOf, notFree, type PlaceFacts, placesOf, tablespacesAmong} from './locations.js'
import {refusing} from './observe.js'
import {observeChoice, otherTablespacesOn} from './rehearsal.observe.js'
import {flagOf} from './restore-take-over.effects.js'
import {nodeOfCopy, type Progress} from './restore-take-over.plan.js'
import {
  type Beginning,
  futurePrimary,
  type RestoreFacts,
  type RestoreOptions,
  resumable,
  takingPart,
} from './restore.plan.js'

export async function observeRestore(
  registry: Registry,
  seen: Observation,
  options: RestoreOptions,
): Promise<RestoreFacts> {
  const cluster = takingPart(seen, options)
  const earlier = resumable(cluster, options)
  const progress = earlier && (await observeProgress(registry, cluster, earlier))
  const begins = !progress?.hasCopy && options.action !== 'resume'
  return {progress, beginning: begins ? await observeBeginning(registry, cluster, options) : null}
}

async function observeProgress(registry: Registry, cluster: Observation, restore: Restore): Promise<Progress> {
  const {stamp} = restore
  const has = async (node: NodeContext, flag: 'aside' | 'placed'): Promise<boolean> =>
    (await registry.connect(node).site.read(sh`[ ! -e ${flagOf(node, stamp, flag)} ] || echo yes`)) !== ''
  const primary = registry.connect(nodeOfCopy(cluster, restore))
  const [readyStamp, isPlaced, ...areAside] = await Promise.all([
    primary.site.read(sh`cat ${readyFileOf(scratchOf(primary, 'restore'))} 2>/dev/null || :`),
    has(primary, 'placed'),
    ...cluster.nodes.map((node) => has(node, 'aside')),
  ])
  return {
    hasCopy: readyStamp === stamp || isPlaced,
    isPlaced,
    asideIds: cluster.nodes.filter((_, index) => areAside[index]).map(({node}) => node.id),
  }
}

async function observeBeginning(registry: Registry, cluster: Observation, options: RestoreOptions): Promise<Beginning> {
  const primary = registry.connect(futurePrimary(cluster, options))
  const members = cluster.nodes.map((node) => registry.connect(node))
  const choice = await observeChoice(registry, cluster, primary, {...options, maySeal: true})
  const wanted = placesOf(destinationsOf(choice.backup, options))
  const paths = wanted.map(({path}) => path)
  await requireReplaceable(registry, cluster.nodes, 'copy')
  const placesOn = async (member: Member): Promise<[number, PlaceFacts]> => [
    member.node.id,
    await observePlaces(member, tablespacesAmong(wanted)),
  ]
  const [places, closedDir, otherTablespaces, hasDirectories, areSetUp] = await Promise.all([
    Promise.all(members.map(placesOn)).then((found) => Object.fromEntries(found)),
    closedDirAbove(primary, paths),
    otherTablespacesOn(primary, options),
    areDirectories(primary, paths),
    Promise.all(members.map(isSetUp)),
  ])
  return {
    ...newNames(),
    choice,
    places,
    tablespaces: places[primary.node.id]?.tablespaces ?? {},
    otherTablespaces,
    closedDir,
    hasDirectories,
    hasAccess: areSetUp.every(Boolean),
  }
}

/** Null if the cluster is installed. Otherwise the repository is asked before any host is changed. */
export async function observeNewHosts(registry: Registry, options: RestoreOptions): Promise<Beginning | null> {
  if (((await registry.read())?.phase ?? 'installing') !== 'installing') return null
  const catalog = catalogOfSpec(registry)
  if (!catalog)
    throw refusal('NO_BACKUP_SETUP', 'No host has the cluster, and the spec has no global.backup to restore it from.')
  const histories = await refusing(catalog.histories({folder: options.from}))
  requireKnown(histories, options.from)
  const {history, ...found} = choose(histories, options.recovery, {nowMs: Date.now(), live: null})
  const tablespaces = tablespacesAmong(placesOf(destinationsOf(found.backup, options)))
  for (const seed of registry.target.seeds) {
    const [occupied] = await occupiedAmong({site: registry.siteAt(seed)}, tablespaces)
    if (occupied) throw notFree(occupied, seed.host)
  }
  return {
    ...newNames(),
    // The install makes a cluster with an id of its own.
    choice: {...found, history: {...history, isAnothers: true}},
    places: {},
    tablespaces: {},
    otherTablespaces: [],
    closedDir: null,
    hasDirectories: false,
    hasAccess: true,
  }
}

function newNames(): Pick<Beginning, 'stamp' | 'nextHistory' | 'now'> {
  return {stamp: newStamp(), nextHistory: newHistoryName(), now: nowText()}
}
