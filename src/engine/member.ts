import {createHash} from 'node:crypto'
import {posix} from 'node:path'
import {type Script, sh} from '../host/shell.js'
import type {Site} from '../host/site.js'
import type {Directories, Settings} from '../spec/types.js'
import type {ClusterRecord, NodeRecord, Upgrade} from '../state/record.js'
import type {Software} from '../state/software.js'

/** A node as the pure parts see it: enough to write its files. */
export interface Placed {
  node: NodeRecord
  cluster: ClusterRecord
}

/** A node with a way to run commands on it. */
export interface Member extends Placed {
  site: Site
}

/** A node of a record or of a spec. */
export type Located = Pick<NodeRecord, 'id' | 'dirs'>

/** Marks a directory as this cluster's. ptk deletes none that lacks it. */
export const MARKER_FILE = '.ptk-cluster'

/** By id, so that it outlives a rename and does not fit a later cluster of the same name. */
export function markerText({id}: ClusterRecord): string {
  return `ptk cluster ${id}`
}

export function hasMarker(directory: string, cluster: ClusterRecord): Script {
  return sh`[ "$(cat ${`${directory}/${MARKER_FILE}`} 2>/dev/null)" = ${markerText(cluster)} ]`
}

/** The node's name in replication: its slot, and its entry among the synchronous standbys. */
export function replicationName({id}: Pick<NodeRecord, 'id'>): string {
  return `dn_${id}`
}

export function endpoint(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}

/** `6001 (192.0.2.11:26000)`, for messages. */
export function nameOf({node}: Pick<Placed, 'node'>): string {
  return `${node.id} (${endpoint(node.host, node.port)})`
}

export function siteDirOf(dirs: Directories): string {
  return `${dirs.tool}/ptk`
}

/** A file that ptk keeps for the node outside its data. */
export function siteFile(node: NodeRecord, name: string): string {
  return `${siteDirOf(node.dirs)}/${name}`
}

export function logDirOf(node: Located): string {
  return `${node.dirs.log}/${replicationName(node)}`
}

/** Holds the builds side by side. `app_dir` is a link into one of them. */
export function versionsDirOf(node: Located): string {
  return `${node.dirs.app}.versions`
}

/** The directory that a build was unpacked into. */
export function rootOf(node: Located, software: Software): string {
  return `${versionsDirOf(node)}/${software.label}`
}

export function homeOf(node: Located, software: Software): string {
  return posix.join(rootOf(node, software), software.home)
}

/** In the new build's root: the package's upgrade scripts, and a patch to them. */
export const UPGRADE_SQL_DIRS = ['.ptk-upgrade-sql', '.ptk-upgrade-patch'] as const

export function upgradeSqlDirsOf(node: Located, {to}: Upgrade): [string, string] {
  return [`${rootOf(node, to)}/${UPGRADE_SQL_DIRS[0]}`, `${rootOf(node, to)}/${UPGRADE_SQL_DIRS[1]}`]
}

/** The builds that a node's link may point at. */
export function buildsOf({software, upgrade}: ClusterRecord): Software[] {
  return upgrade ? [upgrade.to, software] : [software]
}

/** The label of a build that was already on the hosts. */
export function labelOfInstalled(version: string, binDir: string): string {
  return `${version}-${createHash('sha256').update(binDir).digest('hex').slice(0, 8)}`
}

/** Not normalised, since `..` must be taken after the link in `home`. */
export function libraryPath(home: string, builds: readonly Software[]): string {
  return [...new Set(builds.flatMap(({libraryDirs}) => libraryDirs))]
    .map((directory) => `${home}/${directory}`)
    .join(':')
}

/** What the spec sets for the node, over what the engine chose for it. */
export function chosenSettings({node, cluster}: Placed): Settings {
  return {...node.tuning, ...cluster.settings, ...node.settings}
}

/** Whether the node may be the primary, or may have confirmed a commit. */
export function isVoter({cascadeOf, membership}: NodeRecord): boolean {
  return cascadeOf === null && membership !== 'joining' && membership !== 'fenced'
}

export function otherVotersOf({node, cluster}: Placed): NodeRecord[] {
  return cluster.nodes.filter((other) => other.id !== node.id && isVoter(other))
}

/**
 * The nodes whose word may count for a commit while this one is the primary. The cluster's choice among them holds only
 * while enough of the chosen are full members, so that a change of members can only widen what a failover reckons with.
 */
export function possibleConfirmersOf(placed: Placed): NodeRecord[] {
  const {confirmers, synchronous} = placed.cluster
  const voters = otherVotersOf(placed)
  const chosen = voters.filter(
    ({id, zone}) => confirmers?.ids.includes(id) && !(confirmers.otherZones && zone === placed.node.zone),
  )
  return chosen.filter(({membership}) => membership === 'member').length >= Math.max(1, synchronous) ? chosen : voters
}

/** Those that the primary is to ask. */
export function confirmersOf(placed: Placed): NodeRecord[] {
  return possibleConfirmersOf(placed).filter(({membership}) => membership !== 'leaving')
}

/** A primary with too few standbys left makes do with those, and with none it runs alone. */
export function synchronousOf(placed: Placed): number {
  return Math.min(placed.cluster.synchronous, confirmersOf(placed).length)
}

/** Each node holds the list that it would need as the primary, so a promotion changes no setting. */
export function synchronousNames(placed: Placed): string {
  const count = synchronousOf(placed)
  return count > 0 ? `ANY ${count} (${confirmersOf(placed).map(replicationName).join(',')})` : ''
}
