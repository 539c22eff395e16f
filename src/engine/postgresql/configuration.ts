/** The text of a node's configuration files. */
import type {Settings} from '../../spec/types.js'
import type {NodeRecord} from '../../state/record.js'
import {archiveSettings} from '../common/archiving.js'
import {chosenSettings, logDirOf, type Placed, replicationName, synchronousNames} from '../member.js'
import {listenAddressesOf, passfileOf, PEER_ACCOUNT, peerRanges} from '../node/peers.js'
import {peerConnectionType, securitySettings, tlsFile} from '../node/security.js'
import {confText, conninfo, hbaName} from '../quoting.js'

export const SETTINGS_FILE = 'ptk.conf'
export const PASSWORD_METHOD = 'scram-sha-256'

/** With their defaults here. */
export const STANDBY_LIMITS: Readonly<Record<string, number>> = {
  max_connections: 100,
  max_locks_per_transaction: 64,
  max_prepared_transactions: 0,
  max_wal_senders: 32,
  max_worker_processes: 8,
}

export function settingsOf(placed: Placed): Settings {
  const {node, cluster} = placed
  const place = {
    listen_addresses: listenAddressesOf(node),
    log_directory: logDirOf(node),
    // A copy of the node that names itself no other way streams under this name, so it must not be a confirmer's.
    cluster_name: node.processTitle ?? replicationName(node),
  }
  return {
    ...(!cluster.adopted && defaultSettings()),
    ...(!node.adopted && place),
    ...chosenSettings(placed),
    ...managedSettings(placed),
    ...archiveSettings(placed, 'pgbackrest'),
    ...securitySettings(placed),
  }
}

function defaultSettings(): Settings {
  return {
    max_connections: String(STANDBY_LIMITS.max_connections),
    max_wal_senders: String(STANDBY_LIMITS.max_wal_senders),
    max_replication_slots: '32',
    // A slot starts at the switchover, so this is what a standby that was away then catches up from.
    wal_keep_size: '512MB',
    wal_retrieve_retry_interval: '1s',
    wal_log_hints: 'on',
    password_encryption: PASSWORD_METHOD,
    lc_messages: 'C',
    logging_collector: 'on',
    log_filename: 'postgresql-%a.log',
    log_truncate_on_rotation: 'on',
    log_rotation_size: '0',
  }
}

function managedSettings(placed: Placed): Settings {
  const {node} = placed
  return {
    port: String(node.port),
    hot_standby: 'on',
    ...(!node.adopted && {unix_socket_directories: `"${node.dirs.tmp}"`}),
    synchronous_standby_names: synchronousNames(placed),
  }
}

export function memberRules({cluster}: Placed): string[] {
  const method = cluster.kerberos?.isRequired
    ? `gss include_realm=0 krb_realm=${cluster.kerberos.realm}`
    : PASSWORD_METHOD
  return [
    `local all ${hbaName(cluster.user)} peer`,
    `local replication ${hbaName(cluster.user)} peer`,
    ...peerRanges(cluster).map(
      (range) => `${peerConnectionType(cluster)} replication,postgres ${PEER_ACCOUNT} ${range} ${method}`,
    ),
  ]
}

/** How `node` logs in to `peer`. The host and port come first, where `sourceIn` looks for them. */
export function peerConninfo({node, cluster: {tls, kerberos}}: Placed, peer: NodeRecord): string {
  return conninfo({
    host: peer.haIps[0],
    port: peer.port,
    user: PEER_ACCOUNT,
    dbname: 'postgres',
    passfile: passfileOf(node),
    application_name: replicationName(node),
    connect_timeout: 5,
    ...(tls?.isRequired && {sslmode: 'verify-full', sslrootcert: tlsFile(node, 'ca.crt')}),
    // Kerberos encrypts the stream where TLS does not.
    gssencmode: kerberos?.isRequired && !tls?.isRequired ? 'require' : 'disable',
    ...(kerberos?.isRequired && {krbsrvname: 'postgres'}),
  })
}

/** For a copy or a rewind, which holds the cluster's lock. It would otherwise wait for hours for a source that is gone. */
export function copyConninfo(placed: Placed, source: NodeRecord): string {
  const keepalives = {keepalives_idle: 10, keepalives_interval: 5, keepalives_count: 4, tcp_user_timeout: 30_000}
  return `${peerConninfo(placed, source)} ${conninfo(keepalives)}`
}

export function upstreamText(placed: Placed, upstream: NodeRecord | null): string {
  return confText({
    primary_conninfo: upstream ? peerConninfo(placed, upstream) : '',
    primary_slot_name: replicationName(placed.node),
  })
}
