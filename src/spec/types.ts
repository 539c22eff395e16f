import type {Secret} from '../secret.js'

export const ENGINE_NAMES = ['postgresql', 'opengauss', 'mogdb', 'uqbar'] as const
export type EngineName = (typeof ENGINE_NAMES)[number]

export type Role = 'primary' | 'standby' | 'cascade_standby'

/** A secret as the spec writes it. It is read only when needed: see `resolveSecret`. */
export interface SecretRef {
  /** `${NAME}`, a token, or plain text. */
  readonly written: Secret
  /** For messages: `db_password at config.yaml:5`. */
  readonly origin: string
}

/** Keys that the spec leaves out stay undefined, so that `~/.ssh/config` can fill them. */
export interface SshLogin {
  host: string
  port?: number
  user?: string
  password?: SecretRef
  /** Absolute. */
  keyFile?: string
  passphrase?: SecretRef
  connectTimeoutMs: number
}

export interface SshOptions extends SshLogin {
  /** Defaults to `password`. */
  sudoPassword?: SecretRef
  /** The deadline of a command that does not grow with the data. */
  execTimeoutMs: number
  proxy?: SshLogin
}

/** Absolute and normalised, with no trailing slash. */
export interface Directories {
  base: string
  app: string
  data: string
  log: string
  tool: string
  tmp: string
}

/** Setting names are lower-case, and values are the text as typed. */
export type Settings = Record<string, string>

export interface NodeSpec {
  /** 6001 for the first entry of `db_servers`, and so on. */
  id: number
  host: string
  port: number
  haPort: number
  /** Replication addresses; `[host]` by default. */
  haIps: string[]
  role: Role
  /** The standby that a cascade follows; null for other roles. */
  upstreamId: number | null
  zone: string
  zonePriority: number
  dirs: Directories
  /** This node's own `db_conf`, without the global one. */
  settings: Settings
  initdbOptions: string[]
  ssh: SshOptions
}

export interface UserSpec {
  name: string
  password: SecretRef
  /** Address ranges in CIDR form that the user may log in from. */
  from: string[]
}

export interface DatabaseSpec {
  name: string
  owner?: string
  encoding?: string
}

export type CompressAlgorithm = 'zlib' | 'zstd' | 'lz4' | 'pglz' | 'none'

export interface BackupPolicy {
  /** Null if `path` is a mount that all nodes share. */
  host: string | null
  path: string
  retentionRedundancy: number | null
  retentionWindowDays: number | null
  compressAlgorithm: CompressAlgorithm
  compressLevel: number
  threads: number
  archiveTimeoutSeconds: number
  externalDirs: string[]
  schedule: {fullSeconds: number; incrementalSeconds: number | null; atSeconds: number} | null
}

export interface HaZone {
  name: string
  hosts: string[]
  vip: string | null
  arbiters: string[]
}

export interface TimeSeriesSpec {
  databases: string[]
  intervalSeconds?: number
  policies: {name: string; database: string; duration: string; chunkGroupDuration?: string; isDefault: boolean}[]
}

export interface HaPolicy {
  mode: 'full' | 'lite'
  agentPort: number
  intervalMs: number
  lostTimeoutMs: number
  onDeadPrimary: 'restart' | 'failover'
  restartTries: number
  restartMs: number
  synchronousStandbys: string[]
  zones: HaZone[]
  heartbeats: {host: string; ips: string[]}[]
  /** With no endpoints, ptk runs etcd itself. */
  etcd: {witness: string | null; endpoints: string[]; clientPort: number; peerPort: number}
  meta: {name: string | null; host: string; port: number; database: string; user: string; schema: string} | null
}

/** What only the machine that sets HA up has. */
export interface HaFiles {
  runtime?: string
  etcdPackage?: string
  etcdCa?: string
  etcdCert?: string
  etcdKey?: string
  metaPassword?: SecretRef
}

export interface HaSpec {
  policy: HaPolicy
  files: HaFiles
}

export interface ClusterSpec {
  /** As the user typed it. */
  file: string
  name: string
  user: string
  group: string
  userPassword?: SecretRef
  dbPassword?: SecretRef
  engine?: EngineName
  /** An absolute path or a URL. */
  package?: string
  binDir?: string
  synchronous: number
  /** Set if the spec leaves it out, so that it follows the number of standbys. */
  synchronousIsDefault: boolean
  settings: Settings
  hba: string[]
  users: UserSpec[]
  databases: DatabaseSpec[]
  timeSeries?: TimeSeriesSpec
  nodes: NodeSpec[]
  ha?: HaSpec
  backup?: {policy: BackupPolicy; ssh: SshOptions | null}
  /** The global `ssh_option`, for a host of the cluster that this spec does not list. */
  sshDefaults: Omit<SshOptions, 'host'>
  /** `config.yaml:14` for the key at this path, or for the nearest one above it that the file has. */
  locate: (...path: (string | number)[]) => string
}

/** An `ssh_option` as written, with no defaults. */
export interface SshRequest extends Partial<Omit<SshOptions, 'proxy'>> {
  proxy?: Partial<SshLogin> & {host: string}
}

/** An entry of `db_servers` as written: `completeNode` fills in the rest from its cluster. */
export interface NodeRequest {
  host: string
  role?: Role
  port?: number
  haPort?: number
  haIps: string[]
  upstreamHost?: string
  upstreamPort?: number
  zone?: string
  zonePriority?: number
  dirs: Partial<Directories>
  settings: Settings
  initdbOptions: string[]
  ssh: SshRequest
}

export interface ScaleOutSpec {
  file: string
  nodes: NodeRequest[]
  /** As in `ClusterSpec`. Paths start with `db_servers`, also where the file is a bare list. */
  locate: (...path: (string | number)[]) => string
}
