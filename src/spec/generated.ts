// scripts/generate-spec.js writes this file from schemas/.

export interface ClusterFile {
  global: GlobalSection
  db_servers: ServerSection[]
}

export interface ScaleOutFile {
  db_servers: ServerSection[]
  cm_servers?: unknown
}

export interface GlobalSection {
  cluster_name: string
  user?: string
  group?: string
  user_password?: string
  db_password?: string
  db_port?: number
  base_dir?: string
  app_dir?: string
  data_dir?: string
  log_dir?: string
  tool_dir?: string
  tmp_dir?: string
  engine?: 'postgresql' | 'opengauss' | 'mogdb' | 'uqbar'
  package?: string
  bin_dir?: string
  synchronous?: number
  db_conf?: Record<string, string>
  gs_initdb_opts?: string[]
  hba?: string[]
  users?: UserSection[]
  databases?: DatabaseSection[]
  ssh_option?: SshSection
  backup?: BackupSection
  ha?: HaSection
  timeseries?: TimeseriesSection
  core_file_dir?: unknown
  cm_dir?: unknown
  cm_server_port?: unknown
  cm_option?: unknown
}

export interface ServerSection {
  host: string
  role?: 'primary' | 'standby' | 'cascade_standby'
  db_port?: number
  ha_port?: number
  ha_ips?: string[]
  upstream_host?: string
  upstream_port?: number
  az_name?: string
  az_priority?: number
  base_dir?: string
  app_dir?: string
  data_dir?: string
  log_dir?: string
  tool_dir?: string
  tmp_dir?: string
  db_conf?: Record<string, string>
  gs_initdb_opts?: string[]
  ssh_option?: SshSection
  replication_type?: 1
}

export interface SshSection {
  host?: string
  port?: number
  user?: string
  password?: string
  key_file?: string
  passphrase?: string
  pasphrase?: string
  sudo_password?: string
  conn_timeout?: string
  exec_timeout?: string
  proxy?: ProxySection
}

export interface ProxySection {
  host?: string
  port?: number
  user?: string
  password?: string
  key_file?: string
  passphrase?: string
  pasphrase?: string
  conn_timeout?: string
  exec_timeout?: string
}

export interface UserSection {
  name: string
  password: string
  from?: string[]
}

export interface DatabaseSection {
  name: string
  owner?: string
  encoding?: string
}

export interface BackupSection {
  host?: string
  path: string
  ssh_option?: SshSection
  retention_redundancy?: number
  retention_window?: number
  compress_algorithm?: 'zlib' | 'zstd' | 'lz4' | 'pglz' | 'none'
  compress_level?: number
  threads?: number
  archive_timeout?: string
  external_dirs?: string[]
  schedule?: ScheduleSection
}

export interface TimeseriesSection {
  databases?: string[]
  interval?: string
  policies?: PolicySection[]
}

export interface PolicySection {
  name: string
  database?: string
  duration: string
  chunk_group_duration?: string
  default?: boolean
}

export interface ScheduleSection {
  full: string
  incremental?: string
  at?: string
}

export interface HaSection {
  mode?: 'full' | 'lite'
  agent_port?: number
  heartbeat_interval?: string
  primary_lost_timeout?: string
  primary_down_handle_method?: 'restart' | 'failover'
  restart_strategy?: string
  synchronous_standbys?: string[]
  zones?: ZoneSection[]
  heartbeat_ips?: HeartbeatSection[]
  etcd?: EtcdSection
  runtime?: string
  meta?: MetaSection
}

export interface ZoneSection {
  name: string
  hosts?: string[]
  vip?: string
  ping_list?: string[]
}

export interface HeartbeatSection {
  host: string
  ips: string[]
}

export interface EtcdSection {
  witness?: string
  package?: string
  client_port?: number
  peer_port?: number
  endpoints?: string[]
  ca_file?: string
  cert_file?: string
  key_file?: string
}

export interface MetaSection {
  ha_name?: string
  host: string
  port?: number
  db: string
  user: string
  password?: string
  schema?: string
}

export const DEFAULTS = {
  user: 'omm',
  db_port: 26000,
  base_dir: '/opt/mogdb',
  role: 'standby',
  az_name: 'AZ1',
  az_priority: 1,
  conn_timeout: '10s',
  exec_timeout: '1m',
  compress_algorithm: 'zlib',
  compress_level: 1,
  threads: 2,
  archive_timeout: '1m',
  at: '00:00',
  mode: 'full',
  agent_port: 8081,
  heartbeat_interval: '1s',
  primary_lost_timeout: '10s',
  primary_down_handle_method: 'restart',
  restart_strategy: '10/3',
  client_port: 2379,
  peer_port: 2380,
  schema: 'public',
} as const
