/** All that the rest of ptk knows of a database. What differs between engines is a method here. */
import type {Problem} from '../errors.js'
import type {Host} from '../host/host.js'
import type {Script} from '../host/shell.js'
import type {Secret} from '../secret.js'
import type {ClusterSpec, DatabaseSpec, NodeSpec, Settings} from '../spec/types.js'
import type {ClusterRecord, NodeRecord} from '../state/record.js'
import type {Software} from '../state/software.js'
import type {BootFunctions} from '../templates/boot-script.js'
import type {Backups} from './backing-up.js'
import type {Configuration} from './configuring.js'
import type {Hardware, Inspecting, Recommendation} from './inspecting.js'
import type {Member, NodeContext} from './member.js'
import type {OmFiles} from './om-files.js'
import type {OsAdvice, OsNeeds} from './os-needs.js'
import type {Repair} from './repairing.js'
import type {Security} from './securing.js'
import type {TimeSeries} from './time-series.js'
import type {Extensions, Upgrading} from './upgrading.js'

export interface Engine {
  title: string
  requirements: Requirements
  programs: Programs
  server: Server
  configuration: Configuration
  replication: Replication
  repair: Repair
  accounts: Accounts
  timeSeries: TimeSeries
  upgrading: Upgrading
  extensions: Extensions
  backups: Backups
  /** Null for an engine that openGauss's own tools do not manage. */
  omFiles: OmFiles | null
  security: Security
  inspecting: Inspecting
  /** Settings for the hardware. They include those of `tuningFor`, which an install makes unasked. */
  recommend(hardware: Hardware, connections: number): Recommendation[]
}

/** What can be known before any host is changed. */
export interface Requirements {
  checkSpec(spec: ClusterSpec): Problem[]
  /** Why the engine would refuse the password, or null. */
  passwordFault(password: Secret, account: string): string | null
  portsOf(node: Pick<NodeSpec, 'port' | 'haPort'>): number[]
  /** Settings that make a server fit its share of a host's memory. */
  tuningFor(memoryBytes: number): Settings
  /** The settings that a standby needs at least as high as its primary, with their defaults. */
  limits: Readonly<Record<string, number>>
  newNodeBytes: number
  osNeeds(settings: Settings): OsNeeds
  osAdvice(memoryKb: number): OsAdvice
}

export interface Programs {
  /** The build in `binDir`, or null if that holds no server of this engine. */
  findInstalled(host: Host, binDir: string): Promise<Software | null>
  /** The variables that the programs of the build in `home` need. */
  environment(context: NodeContext, home: string): Record<string, string>
  /** Fails unless the build in `home` can run. */
  trial(context: NodeContext, home: string): Script
  /** The SQL client's name. */
  client: string
  /** Whether the directory above `bin` holds all of a build that was found on a host, so that it can be copied. */
  isSelfContained: boolean
}

/** `standby` covers cascades, since the cluster's record says which nodes those are. */
export type ServerRole = 'primary' | 'standby'

export interface CommitWait {
  /** The `synchronous_standby_names` in force. */
  names: string
  /** A server-wide setting in force that acknowledges commits without them, such as `synchronous_commit = off`. */
  lossy: string | null
}

/** What a node says of itself. A server that is stopped or does not answer is judged by its files. */
export interface Instance {
  /** `foreign` data lacks this cluster's marker, and is never started, stopped or deleted. */
  data: 'missing' | 'whole' | 'foreign'
  /** With no database: the time stamp of the newest whole one that a rebuild has set aside. */
  keptCopy: string | null
  /** The label of the build that `app_dir` links to. ptk switches that link only while the server is stopped. */
  build: string | null
  running: boolean
  answering: boolean
  role: ServerRole
  /** Whether it was told to become the primary, and so may become it at any moment. */
  promoting: boolean
  version: string | null
  systemId: string | null
  /** Rises with each promotion: PostgreSQL's timeline, or openGauss's term. */
  generation: number
  /** The position of its last checkpoint. A standby's is never beyond that of the primary that it follows. */
  checkpoint: bigint | null
  /** The WAL that a primary has written, or a standby has replayed. */
  position: bigint | null
  /** The end of the WAL that it has on disk, replayed or not. Null for a running primary that does not answer. */
  walEnd: bigint | null
  /** Null unless it answers. */
  commitWait: CommitWait | null
  /** The node that a standby is set to follow, where the engine keeps that. */
  sourceId: number | null
  /** The node that it receives WAL from at this moment. */
  streamsFromId: number | null
  followerIds: number[]
  /** The nodes that it keeps WAL for. */
  slotIds: number[]
  /** The nodes that its files name, as slots or as synchronous standbys. */
  namedIds: number[]
  /** Settings that a standby needs at least as high as its primary. */
  limits: Record<string, number>
  /** The slot that it uses on its upstream. */
  slotName: string | null
  /** Set if it has said that it cannot follow: its WAL has diverged, or what it needs is gone. */
  isBroken: boolean
  /** Why it is broken. Where the engine does not tell the first two apart, it is `diverged`. */
  brokenBy: 'wal-gone' | 'diverged' | 'other-database' | null
  /** The engine's own word on why it does not answer, stream or replay. */
  trouble: string
}

export type StopMode = 'fast' | 'immediate'

export interface Server {
  probe(member: Member): Promise<Instance>
  /** Makes a new database in an empty or half-made data directory. */
  initialize(member: Member, password: Secret, options: readonly string[]): Promise<void>
  /** Each returns once the server accepts connections, and does nothing to one that is running. */
  startPrimary(member: Member, timeoutMs: number): Promise<void>
  startStandby(member: Member, upstream: NodeRecord, timeoutMs: number): Promise<void>
  stop(member: Member, mode: StopMode, timeoutMs: number): Promise<void>
  /** A client that stays, and a question for `readPulse`. Its first columns: whether this is a standby, and whether it streams. */
  pulse: {client: (context: NodeContext) => Script; query: string}
  bootFunctions(context: NodeContext): BootFunctions
  /** While this file exists, the server starts in its security mode. Null for an engine that has none. */
  securityModeFile: ((context: NodeContext) => string) | null
}

export interface HandoverOptions {
  timeoutMs: number
  /** Called just before the first command that could promote the target. */
  onPromoting: () => void
}

export interface Replication {
  /** Makes `source` keep WAL for these nodes from now on. */
  keepWalFor(source: Member, followers: readonly NodeRecord[]): Promise<void>
  dropSlots(source: Member, names: readonly string[]): Promise<void>
  /** Fills an empty or half-made data directory from `upstream`, and leaves the node stopped. */
  clone(member: Member, upstream: Member): Promise<void>
  /** Points a running standby at `upstream`, with no restart. */
  follow(member: Member, upstream: NodeRecord): Promise<void>
  /** Whether a standby takes up another name in replication only when it starts. */
  renamesAtStart: boolean
  awaitStreaming(member: Member, upstream: NodeRecord, timeoutMs: number): Promise<void>
  /** Makes the next shutdown short. */
  flush(primary: Member, timeoutMs: number): Promise<void>
  /** Waits until the standby has replayed all that the primary has at this moment. */
  awaitCaughtUp(primary: Member, standby: Member, timeoutMs: number): Promise<void>
  /** Ends the primary's writing, proves that the target has its last WAL, and promotes the target. */
  handOver(from: Member, to: Member, options: HandoverOptions): Promise<void>
  /** For a node that is `promoting`, or was until it became the primary. */
  finishPromotion(member: Member, timeoutMs: number): Promise<void>
  /** Makes the old primary of a handover a primary again. Safe only if the target is not and will not be one. */
  reinstate(member: Member, timeoutMs: number): Promise<void>
  /** Brings the old primary of a handover back as a standby of `upstream`. */
  rejoin(member: Member, upstream: NodeRecord, timeoutMs: number): Promise<void>
}

export interface Login {
  name: string
  password: Secret
}

export interface AccountRequest {
  superuserPassword?: Secret
  /** For the account with which the nodes reach one another. */
  peerPassword?: Secret
  users: Login[]
  databases: readonly DatabaseSpec[]
}

export interface Accounts {
  /** Makes what is missing and sets the passwords. Waits for no standby. */
  ensure(primary: Member, request: AccountRequest): Promise<void>
  existing(primary: Member): Promise<{users: string[]; databases: string[]}>
  /** Whether the superuser may log in from another host. */
  remoteSuperuser: boolean
  connectionString(cluster: ClusterRecord, user: string, database: string): string
}
