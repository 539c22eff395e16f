import {createHash} from 'node:crypto'
import {posix} from 'node:path'
import {type Script, sh} from '../host/shell.js'
import type {Site} from '../host/site.js'
import {endpoint} from '../spec/address.js'
import type {Directories, Settings} from '../spec/types.js'
import type {ClusterRecord, NodeRecord, Rule, Upgrade} from '../state/record.js'
import type {Software} from '../state/software.js'
import {zoneNameOf} from '../state/zones.js'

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

/** Those of `candidates` that the cluster's choice of confirmers leaves, if enough of them pass `counts`. */
function chosenAmong(
  placed: Placed,
  candidates: NodeRecord[],
  counts: (node: NodeRecord) => boolean,
  zoneName: (node: NodeRecord) => string,
): NodeRecord[] {
  const {confirmers, synchronous} = placed.cluster
  const chosen = candidates.filter(
    (node) => confirmers?.ids.includes(node.id) && !(confirmers.otherZones && zoneName(node) === zoneName(placed.node)),
  )
  return chosen.filter(counts).length >= Math.max(1, synchronous) ? chosen : candidates
}

function ruleWith({node, cluster: {ha}}: Placed, confirmers: readonly NodeRecord[], count: number): Rule {
  return {
    primary: node.id,
    confirmers: confirmers.map(({id}) => id),
    count: Math.max(0, Math.min(count, confirmers.length)),
    etcd: ha?.mode === 'full' ? ha.etcdGeneration : null,
  }
}

/** The rule that the nodes and the settings call for. A primary with too few standbys left makes do with those. */
export function wantedRule(placed: Placed): Rule {
  const staying = otherVotersOf(placed).filter(({membership}) => membership !== 'leaving')
  return ruleWith(
    placed,
    chosenAmong(
      placed,
      staying,
      () => true,
      (node) => zoneNameOf(placed.cluster.ha, node),
    ),
    placed.cluster.synchronous,
  )
}

/** For a record with no rules: the least that this node can have waited for, had it been the primary. */
export function impliedRule(placed: Placed): Rule {
  const {nodes, synchronous} = placed.cluster
  const isMember = (node: NodeRecord): boolean => isVoter(node) && node.membership === 'member'
  const count = Math.min(synchronous, nodes.filter(isMember).length - 1)
  // The release that wrote such records went by `az_name` alone.
  return ruleWith(
    placed,
    chosenAmong(placed, otherVotersOf(placed), isMember, ({zone}) => zone),
    count,
  )
}

/** What the node's server is set to. A standby holds what it would need, in case it is promoted by hand. */
export function ruleInForce(placed: Placed): Rule {
  const {node, cluster} = placed
  if (cluster.quorum) return cluster.quorum.rules.findLast(({primary}) => primary === node.id) ?? wantedRule(placed)
  const {confirmers} = impliedRule(placed)
  const asked = cluster.nodes.filter(({id, membership}) => confirmers.includes(id) && membership !== 'leaving')
  return ruleWith(placed, asked, cluster.synchronous)
}

export function confirmersOf(placed: Placed): NodeRecord[] {
  const {confirmers} = ruleInForce(placed)
  return placed.cluster.nodes.filter(({id}) => confirmers.includes(id))
}

export function synchronousOf(placed: Placed): number {
  return ruleInForce(placed).count
}

/** A fenced node waits for a standby that does not exist, so that it acknowledges nothing whoever follows it. */
export function synchronousNames(placed: Placed): string {
  if (placed.node.membership === 'fenced') return 'ANY 1 (fenced)'
  const {count, confirmers} = ruleInForce(placed)
  return count > 0 ? `ANY ${count} (${confirmers.map((id) => replicationName({id})).join(',')})` : ''
}
