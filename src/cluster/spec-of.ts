/** The spec that would install a cluster as it is now. */
import {posix} from 'node:path'
import {stringify} from 'yaml'
import {traitsOf} from '../engine/traits.js'
import {refusal, refuseIfAny} from '../errors.js'
import {periodText} from '../spec/duration.js'
import {SpecError} from '../spec/problem.js'
import {readSpecText} from '../spec/read.js'
import {secretForm} from '../spec/secret-form.js'
import type {BackupPolicy, Directories, HaPolicy, SshLogin, SshOptions} from '../spec/types.js'
import type {Logins} from '../state/local-store.js'
import type {ClusterRecord, NodeRecord} from '../state/record.js'
import {type Observation, workingPrimaries} from './observation.js'
import {loginFor} from './target.js'
import {upstreamOf} from './topology.js'

type Document = Record<string, unknown>

const KINDS = ['app', 'data', 'log', 'tool', 'tmp'] as const

/** `further` has keys for `global` that the record does not hold. */
export function specDocument(cluster: Observation, logins: Logins | null, further: Document = {}): Document {
  const {record} = cluster
  const primaryId = workingPrimaries(cluster)[0]?.node.id
  const primary =
    record.nodes.find(({id}) => id === primaryId) ?? record.nodes.find(({cascadeOf}) => cascadeOf === null)
  const shared = logins ? sshDocument(logins.defaults) : {}
  const ownLogin = (host: string): Document =>
    Object.fromEntries(
      Object.entries(logins ? sshDocument(loginFor(logins, host)) : {}).filter(
        ([key, value]) => stringify(value) !== stringify(shared[key]),
      ),
    )
  const server = (node: NodeRecord): Document => {
    const upstream = primary && node.cascadeOf !== null ? upstreamOf(record, node, primary) : undefined
    return withoutEmpty({
      host: node.host,
      role: node === primary ? 'primary' : upstream && upstream !== primary ? 'cascade_standby' : 'standby',
      db_port: node.port,
      ha_port: node.haPort === node.port + 1 ? undefined : node.haPort,
      ha_ips: node.haIps.join() === node.address ? undefined : node.haIps,
      ...(upstream !== primary && {upstream_host: upstream?.host, upstream_port: upstream?.port}),
      az_name: node.zone,
      az_priority: node.zonePriority,
      ...directoryKeys(node.dirs),
      db_conf: node.settings,
      ssh_option: ownLogin(node.host),
    })
  }
  const global = withoutEmpty({
    cluster_name: record.name,
    engine: record.software.engine,
    bin_dir: record.binDir,
    user: record.user,
    group: record.group,
    db_password: '${DB_PASSWORD}',
    synchronous: record.synchronousIsDefault ? undefined : record.synchronous,
    db_conf: record.settings,
    gs_initdb_opts: record.initdbOptions,
    hba: record.hba,
    users: record.users.map(({name, from}) =>
      withoutEmpty({name, password: `\${${name.toUpperCase().replace(/\W|^(?=\d)/g, '_')}_PASSWORD}`, from}),
    ),
    databases: record.databases,
    ssh_option: shared,
    ...further,
    ha: record.ha && haDocument(record.ha),
    backup:
      record.backup && backupDocument(record.backup, record.backup.host === null ? {} : ownLogin(record.backup.host)),
  })
  return {global, db_servers: record.nodes.map(server)}
}

function backupDocument(backup: BackupPolicy, login: Document): Document {
  const {schedule} = backup
  return withoutEmpty({
    host: backup.host,
    path: backup.path,
    ssh_option: login,
    retention_redundancy: backup.retentionRedundancy,
    retention_window: backup.retentionWindowDays,
    compress_algorithm: backup.compressAlgorithm,
    compress_level: backup.compressLevel,
    threads: backup.threads,
    archive_timeout: backup.archiveTimeoutSeconds,
    external_dirs: backup.externalDirs,
    schedule:
      schedule &&
      withoutEmpty({
        full: periodText(schedule.fullSeconds),
        incremental: schedule.incrementalSeconds && periodText(schedule.incrementalSeconds),
        at: new Date(1000 * schedule.atSeconds).toISOString().slice(11, 16),
      }),
  })
}

/** Without its files and password, which the nodes keep. */
function haDocument(ha: HaPolicy): Document {
  const {etcd, meta} = ha
  return withoutEmpty({
    mode: ha.mode,
    agent_port: ha.agentPort,
    heartbeat_interval: `${ha.intervalMs / 1000}s`,
    primary_lost_timeout: `${ha.lostTimeoutMs / 1000}s`,
    primary_down_handle_method: ha.onDeadPrimary,
    restart_strategy: `${ha.restartTries}/${ha.restartMs / 60_000}`,
    synchronous_standbys: ha.synchronousStandbys,
    zones: ha.zones.map(({name, hosts, vip, arbiters}) => withoutEmpty({name, hosts, vip, ping_list: arbiters})),
    heartbeat_ips: ha.heartbeats,
    etcd: withoutEmpty({
      witness: etcd.witness,
      endpoints: etcd.endpoints,
      client_port: etcd.clientPort,
      peer_port: etcd.peerPort,
    }),
    meta:
      meta &&
      withoutEmpty({
        ha_name: meta.name,
        host: meta.host,
        port: meta.port,
        db: meta.database,
        user: meta.user,
        schema: meta.schema,
      }),
  })
}

export function specText(document: Document): string {
  return stringify(document, {lineWidth: 0})
}

/** Holds a changed record to all the rules that a spec for it would have to meet. It reads the schema's file. */
export function checkAsSpec(cluster: Observation, record: ClusterRecord): void {
  const document = specDocument({...cluster, record}, null)
  const label = 'the cluster as it would be'
  const withoutLines = (text: string): string => text.replace(new RegExp(`${label}:\\d+`, 'g'), label)
  try {
    const problems = traitsOf(cluster.record).requirements.checkSpec(readSpecText(specText(document), label).spec)
    refuseIfAny(
      problems.map(({code, message, hint}) => ({code, message: withoutLines(message), hint: withoutLines(hint)})),
    )
  } catch (error) {
    if (!(error instanceof SpecError)) throw error
    const errors = error.problems.filter(({severity}) => severity === 'error')
    throw refusal('NOT_POSSIBLE', errors.map(({message}) => message).join('\n'), errors[0]?.suggestion)
  }
}

/** An adopted server's socket may be in a system directory, which no spec may name. */
function directoryKeys(dirs: Directories): Document {
  const own = KINDS.filter(
    (kind) =>
      dirs[kind] !== posix.join(dirs.base, kind) && !(kind === 'tmp' && /^\/(tmp$|(var\/)?run\/)/.test(dirs.tmp)),
  )
  return {base_dir: dirs.base, ...Object.fromEntries(own.map((kind) => [`${kind}_dir`, dirs[kind]]))}
}

function sshDocument(login: Omit<SshLogin, 'host'> & Partial<SshOptions>): Document {
  const secret = (ref: SshLogin['password']): string | undefined => {
    const written = ref?.written.reveal()
    return written !== undefined && secretForm(written) === 'plain' ? '${SSH_PASSWORD}' : written
  }
  return withoutEmpty({
    user: login.user,
    port: login.port,
    key_file: login.keyFile,
    password: secret(login.password),
    passphrase: secret(login.passphrase),
    sudo_password: secret(login.sudoPassword) === secret(login.password) ? undefined : secret(login.sudoPassword),
    proxy: login.proxy && {host: login.proxy.host, ...sshDocument(login.proxy)},
  })
}

function withoutEmpty(document: Document): Document {
  const isEmpty = (value: unknown): boolean =>
    value === undefined || value === null || (typeof value === 'object' && Object.keys(value).length === 0)
  return Object.fromEntries(Object.entries(document).filter(([, value]) => !isEmpty(value)))
}
