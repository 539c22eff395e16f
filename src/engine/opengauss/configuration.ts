/** The text of a node's configuration files. */
import {replaceFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {Settings} from '../../spec/types.js'
import type {NodeRecord} from '../../state/record.js'
import {archiveSettings} from '../common/archiving.js'
import {settingLines} from '../common/settings.js'
import {chosenSettings, logDirOf, type NodeContext, replicationName, synchronousNames} from '../member.js'
import {listenAddressesOf, PEER_ACCOUNT, peerRanges, rangeOf} from '../node/peers.js'
import {peerConnectionType, securitySettings} from '../node/security.js'
import {confText, hbaName} from '../quoting.js'

export const PASSWORD_METHOD = 'sha256'
/** With it, a repository host logs in to the servers. Its password is random, and is kept only there. */
export const BACKUP_ACCOUNT = 'ptk_backup'
const BLOCK_START = '# ptk: from the spec. Changes between here and the end mark can be overwritten.'
const BLOCK_END = '# ptk: end'
export const SERVICE_PORT_OFFSET = 4
export const HEARTBEAT_PORT_OFFSET = 5

/** With their defaults. */
export const STANDBY_LIMITS: Readonly<Record<string, number>> = {
  max_connections: 200,
  max_locks_per_transaction: 256,
  max_prepared_transactions: 200,
}

export function serverLogDirOf({node}: NodeContext): string {
  return `${logDirOf(node)}/pg_log`
}

const DEFAULTS: Settings = {
  // Otherwise the primary's file overwrites most of each standby's.
  sync_config_strategy: 'none_node',
  max_wal_senders: '16',
  max_replication_slots: '32',
  wal_keep_segments: '32',
  enable_data_replicate: 'off',
  replication_type: '1',
  // Keeps an MD5 hash beside the SHA-256 one, without which PostgreSQL's drivers cannot log in.
  password_encryption_type: '1',
  enable_alarm: 'off',
}

export function settingsOf(context: NodeContext): Settings {
  const {node, cluster} = context
  const place = {
    listen_addresses: listenAddressesOf(node),
    local_bind_address: node.haIps[0],
    unix_socket_directory: node.dirs.tmp,
    log_directory: serverLogDirOf(context),
    audit_directory: `${logDirOf(node)}/pg_audit`,
    available_zone: node.zone,
  }
  return {
    ...(!cluster.adopted && DEFAULTS),
    ...(!node.adopted && place),
    ...chosenSettings(context),
    port: String(node.port),
    application_name: replicationName(node),
    hot_standby: 'on',
    synchronous_standby_names: synchronousNames(context),
    ...archiveSettings(context, 'gs_probackup'),
    ...securitySettings(context),
    ...(cluster.backup && {enable_cbm_tracking: 'on'}),
    // Gives the backup account its rights.
    ...(cluster.backup?.host && {operation_mode: 'on'}),
  }
}

/** In postgresql.conf itself, since `gs_ctl` and `gs_guc` follow no `include`, and each name only once, for `gs_guc`. */
export function writeSettings(file: string, settings: Settings): Script {
  const keep = sh`sed -E -e ${`/^${BLOCK_START.slice(0, 20)}/,/^${BLOCK_END}/d`} -e ${`${settingLines(Object.keys(settings))}d`} ${file}`
  return replaceFile(file, sh`${keep} && printf %s ${blockOf(settings)}`)
}

/** What the next `writeSettings` takes away again. */
export function blockOf(settings: Settings): string {
  return `${BLOCK_START}\n${confText(settings)}${BLOCK_END}\n`
}

/** A standby finds the primary among its peers by itself. A cascade takes any standby, so it is told of just one. */
export function peersOf({node, cluster}: NodeContext, upstream: NodeRecord | null): NodeRecord[] {
  return node.cascadeOf !== null && upstream
    ? [upstream]
    : cluster.nodes.filter(({id, membership}) => id !== node.id && membership !== 'fenced')
}

export function writePeers(file: string, {node, cluster}: NodeContext, peers: readonly NodeRecord[]): Script {
  // Its libpq compares only the common name, which need not be the address for replication.
  const tls = cluster.tls?.isRequired ? ' sslmode=verify-ca' : ''
  const end = (side: string, {haIps, haPort, port}: NodeRecord): string =>
    `${side}host=${haIps[0]} ${side}port=${haPort} ${side}heartbeatport=${port + HEARTBEAT_PORT_OFFSET} ${side}service=${port + SERVICE_PORT_OFFSET}`
  const line = (peer: NodeRecord): string =>
    `${end('local', node)} ${end('remote', peer)}${peer.cascadeOf === null ? '' : ' iscascade=true'}${tls}`
  const text = confText(Object.fromEntries(peers.map((peer, index) => [`replconninfo${index + 1}`, line(peer)])))
  // A line that is emptied ends its connection, while one that is taken away does not.
  const rewritten = ['0', ...peers.map((_, index) => index + 1)].join('|')
  const edit = `/^\\s*replconninfo(${rewritten})(\\s|=)/Id; s/^\\s*(replconninfo[0-9]+)(\\s|=).*/\\1 = ''/I`
  return replaceFile(file, sh`sed -E ${edit} ${file} && printf %s ${text}`)
}

export function memberRules({cluster}: NodeContext): string[] {
  const owner = hbaName(cluster.user)
  const repositoryAddress = cluster.backup?.address
  const type = peerConnectionType(cluster)
  const method = cluster.kerberos?.isRequired ? `gss include_realm=1 krb_realm=${cluster.kerberos.realm}` : 'trust'
  const rules = [
    `local all ${owner} peer`,
    // Over TCP, the server grants `trust` only to replication and its own tools.
    ...peerRanges(cluster).map((range) => `${type} all ${owner} ${range} ${method}`),
    // The server logs in to itself for an autonomous transaction, and every CREATE FUNCTION in PL/pgSQL starts one.
    ...['127.0.0.1', '::1'].map((address) => `host all ${owner} ${rangeOf(address)} ${method}`),
    // A member's stream is trusted unless the file's first line for `replication` says gss.
    ...(cluster.kerberos?.isRequired
      ? peerRanges(cluster).map((range) => `${type} replication ${owner} ${range} ${method}`)
      : []),
    ...peerRanges(cluster).map((range) => `${type} postgres ${PEER_ACCOUNT} ${range} ${PASSWORD_METHOD}`),
    // The tool first tries with no password, also on a database in capitals, and asks for one only if that is what fails.
    ...(repositoryAddress
      ? [`host all,replication ${BACKUP_ACCOUNT} ${rangeOf(repositoryAddress)} ${PASSWORD_METHOD}`]
      : []),
  ]
  return [...new Set(rules)]
}
