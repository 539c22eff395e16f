import type {BackupPolicy, DatabaseSpec, Directories, HaPolicy, Settings} from '../spec/types.js'
import type {Software} from './software.js'

/** The record's name, on the hosts and on this machine. */
export const RECORD_FILE = 'cluster.json'
/** A cluster of one node has no other host to heal its record from. */
export const SPARE_RECORD_FILE = 'cluster.spare.json'

/** Format 1 has no rules. A record stays in it until its first change of rule, since older HA agents read no other. */
export const RECORD_FORMAT = 2

/**
 * How a node counts for commits.
 * - `joining`: not yet, since it has not caught up.
 * - `counting`: it confirms commits, but the operation that admits it has not ended.
 * - `leaving`: it is on its way out, and the rules say whether it may still confirm commits.
 * - `fenced`: a failover went on without it. Only `build` brings it back.
 */
export type Membership = 'member' | 'joining' | 'counting' | 'leaving' | 'fenced'

export interface NodeRecord {
  id: number
  host: string
  port: number
  haPort: number
  /** The IP address at which clients reach `host`. */
  address: string
  /** The IP addresses at which the other nodes reach this one. The first is the one that they use. */
  haIps: [string, ...string[]]
  /** The standby that a cascade prefers; null for a node that may be the primary. */
  cascadeOf: number | null
  membership: Membership
  /** The operation that has it on its way in or out, unless that is scaling. */
  movedBy?: 'build' | 'promote' | 'demote' | 'takeover'
  /** Set if it may hold acknowledged commits that the primary lacks. Only an operator rebuilds it. */
  mayBeAhead?: boolean
  /** Set if its server was there before ptk, whose own idea of where logs go then does not apply. */
  adopted: boolean
  /** For `ps`. A node from an earlier release has none, since a change would need a restart. */
  processTitle?: string
  zone: string
  zonePriority: number
  dirs: Directories
  /** What the engine chose to fit the host. The spec's settings win over these. */
  tuning: Settings
  settings: Settings
}

/** One way to acknowledge a commit. docs/quorum.md has the protocol. */
export interface Rule {
  primary: number
  confirmers: number[]
  /** So many of the confirmers must have each commit. */
  count: number
  /** The generation of the etcd that every failover asks. */
  etcd: string | null
}

export interface Quorum {
  /** Known to be on a quorum, oldest first. A primary waits as its last one says. */
  rules: Rule[]
  /** No server is set to these, but a failover must allow for them. */
  proposed: Rule[]
  /** A setting under which commits may have been acknowledged with no regard to the rules. */
  lossy: string | null
}

/** Written before a switchover stops anything and cleared after it, so that a later run knows what to finish. */
export interface Handover {
  from: number
  to: number
}

export interface Upgrade {
  state: 'upgrading' | 'upgraded' | 'rolling-back' | 'committing'
  method: 'in-place' | 'rolling'
  /** What changes: only the programs, or also the data, by a converted copy or by scripts. */
  kind: 'binaries' | 'copy' | 'sql'
  from: Software
  to: Software
  /** The primary when it began. A `copy` keeps that one, and for a while no node's files can tell. */
  primaryId: number
  /** Set before the new build's scripts first run, and cleared once they have been undone. */
  catalogIsNew: boolean
  /** The extensions that came as plugins for the new build. */
  plugins: string[]
  startedAt: string
}

export interface BackupRecord extends BackupPolicy {
  /** The IP address at which the nodes reach `host`. */
  address: string | null
  /** The cluster's folder in the repository, which keeps its name when the cluster is renamed. */
  folder: string
  /** The backups and WAL that belong together. An install, a restore and a new data format each begin another. */
  history: string
}

export interface Restore {
  /** `paused`: a private copy is at the target, and the cluster is untouched. `switching`: it is taking over. */
  state: 'paused' | 'switching'
  /** While `switching`: set for as long as it has only stopped the cluster. */
  canCancel?: boolean
  /** Where the copy is. */
  nodeId: number
  stamp: string
  /** What was asked for, to tell a retry from another restore. */
  request: string
  description: string
  /** Where tablespaces and external directories end up. */
  places: {path: string; isTablespace: boolean}[]
  nextHistory: string
}

export interface HaRecord extends HaPolicy {
  isPaused: boolean
  /** Each agent's first port, by node. */
  ports: Record<number, number>
  /** The arbiters of the nodes whose zone names none. */
  gateways: Record<number, string[]>
  witness: {host: string; address: string; base: string} | null
  /** Empty unless ptk runs etcd. The witness has the id 0. */
  etcdMembers: {id: number; address: string}[]
  /** Changes with the members, so that a node that was away never takes an earlier etcd's word. */
  etcdGeneration: string
}

export interface TlsRecord {
  /** Names for each node's certificate beyond its own. */
  names: string[]
  days: number
  /** Set once the nodes refuse one another without it. */
  isRequired: boolean
}

export interface KerberosRecord {
  realm: string
  /** That of node 6001's KDC. The others count up from it. */
  port: number
  isRequired: boolean
}

/** What a cluster is made of. Every host keeps a copy. It has no secret. */
export interface ClusterRecord {
  format: 1 | typeof RECORD_FORMAT
  /** Tells this cluster from an earlier one of the same name. */
  id: string
  name: string
  /** Of two copies, the right one has the higher term, then the higher version, and then the higher revision. */
  term: number
  /** Only an operation that holds the primary raises it. */
  version: number
  revision: number
  /** The highest term that anybody is known to have asked for. */
  claimed: number
  /** Null in format 1, and until the install has ended. The rules then follow from the nodes. */
  quorum: Quorum | null
  failovers: number
  phase: 'installing' | 'adopting' | 'installed' | 'uninstalling'
  createdAt: string
  comment: string
  user: string
  group: string
  /** A temporary cluster adds nothing to the user's profile and does not start at boot. */
  temporary: boolean
  /** An adopted cluster gets none of ptk's default settings or hba lines. */
  adopted: boolean
  synchronous: number
  synchronousIsDefault: boolean
  /** Narrows the standbys that confirm commits to these, or to those of them outside the primary's zone. */
  confirmers: {ids: number[]; otherZones: boolean} | null
  /** Until an upgrade is committed, the build that it began from. */
  software: Software
  /** Set if the cluster runs a build that was already on the hosts. */
  binDir: string | null
  settings: Settings
  /** What the database's own files set when it was made. Whatever else they set was changed by hand. */
  baseline: Settings
  initdbOptions: string[]
  /** What `install --env` adds to the database user's shell. */
  environment?: Record<string, string>
  hba: string[]
  users: {name: string; from: string[]}[]
  databases: DatabaseSpec[]
  nodes: NodeRecord[]
  /** The extensions that `install-plugin` has added to the build. */
  plugins: string[]
  /** So that no id is given twice. */
  removed: (Pick<NodeRecord, 'id' | 'host' | 'address' | 'port'> & {dirs?: Directories})[]
  /** The slots that an adopted cluster's standbys used, until they are dropped. */
  formerSlots: string[]
  handover: Handover | null
  /** Set once a failover has chosen its node, until the others follow that one. Until it is agreed, the choice is open. */
  failover: {to: number; isAgreed?: boolean} | null
  upgrade: Upgrade | null
  lastUpgrade: 'committed' | 'rolled-back' | null
  /** When upgrades that were rolled back had changed the catalog. The WAL of those times fits no build. */
  undoneUpgrades?: {from: string; until: string}[]
  backup: BackupRecord | null
  restore: Restore | null
  ha: HaRecord | null
  tls: TlsRecord | null
  kerberos: KerberosRecord | null
  /** Set while some standby may log in otherwise than those two say. */
  loginsAreChanging: boolean
  /** The databases whose time-series tables the primary maintains, and how often. */
  timeSeries: {databases: string[]; intervalSeconds: number} | null
  /** Set on an adopted cluster until `uninstall-cm`. */
  hasVendorCm: boolean
}

export type Version = Pick<ClusterRecord, 'term' | 'version' | 'revision'>

export function isLater(a: Version, b: Version): boolean {
  return (a.term - b.term || a.version - b.version || a.revision - b.revision) > 0
}

export function isWholeRecord(value: Partial<ClusterRecord> | undefined): boolean {
  const {id, name, user, revision, software, nodes} = value ?? {}
  return Boolean(id && name && user && Number.isInteger(revision) && software?.engine && Array.isArray(nodes))
}
