import {isIP} from 'node:net'
import {durationMs} from './duration.js'
import type {Findings} from './findings.js'
import {DEFAULTS, type HaSection} from './generated.js'
import {localPath} from './local-path.js'
import {present} from './node.js'
import {readSecretRef} from './secret-ref.js'
import type {Checked} from './shape.js'
import type {HaPolicy, HaSpec} from './types.js'

const PATH = ['global', 'ha']
/** etcd grants no shorter lease. */
const LEAST_TIMEOUT_MS = 2000
const LEAST_BEATS = 3
const LEAST_INTERVAL_MS = 100

export function readHa(section: Checked<HaSection> | undefined, findings: Findings): HaSpec | undefined {
  if (!section) return undefined
  const {etcd = {}, meta} = section
  const [tries = 0, minutes = 0] = (section.restart_strategy ?? DEFAULTS.restart_strategy).split('/').map(Number)
  const policy: HaPolicy = {
    mode: section.mode ?? DEFAULTS.mode,
    agentPort: section.agent_port ?? DEFAULTS.agent_port,
    intervalMs: durationMs(section.heartbeat_interval ?? DEFAULTS.heartbeat_interval),
    lostTimeoutMs: durationMs(section.primary_lost_timeout ?? DEFAULTS.primary_lost_timeout),
    onDeadPrimary: section.primary_down_handle_method ?? DEFAULTS.primary_down_handle_method,
    restartTries: tries,
    restartMs: minutes * 60_000,
    synchronousStandbys: present(section.synchronous_standbys),
    zones: present(section.zones).map(({name = '', hosts, vip = null, ping_list: arbiters}) => ({
      name,
      hosts: present(hosts),
      vip,
      arbiters: present(arbiters),
    })),
    heartbeats: present(section.heartbeat_ips).map(({host = '', ips}) => ({host, ips: present(ips)})),
    etcd: {
      witness: etcd.witness ?? null,
      endpoints: present(etcd.endpoints).map((url) => url.replace(/\/$/, '')),
      clientPort: etcd.client_port ?? DEFAULTS.client_port,
      peerPort: etcd.peer_port ?? DEFAULTS.peer_port,
    },
    meta:
      meta?.host === undefined
        ? null
        : {
            name: meta.ha_name ?? null,
            host: meta.host,
            port: meta.port ?? DEFAULTS.db_port,
            database: meta.db ?? '',
            user: meta.user ?? '',
            schema: meta.schema ?? DEFAULTS.schema,
          },
  }
  check(policy, findings)
  const local = (path: string | undefined): string | undefined =>
    path === undefined || path.includes('://') ? path : localPath(path, findings.file)
  const files = {
    runtime: local(section.runtime),
    etcdPackage: local(etcd.package),
    etcdCa: local(etcd.ca_file),
    etcdCert: local(etcd.cert_file),
    etcdKey: local(etcd.key_file),
    metaPassword: readSecretRef(meta?.password, [...PATH, 'meta', 'password'], findings),
  }
  return {policy, files}
}

function check({intervalMs, lostTimeoutMs, zones, etcd}: HaPolicy, findings: Findings): void {
  if (intervalMs < LEAST_INTERVAL_MS || lostTimeoutMs < Math.max(LEAST_TIMEOUT_MS, LEAST_BEATS * intervalMs)) {
    const suggestion = `Keep heartbeat_interval at ${LEAST_INTERVAL_MS}ms or more, and primary_lost_timeout at ${LEAST_BEATS} times that and at least ${LEAST_TIMEOUT_MS / 1000}s.`
    findings.error([...PATH, 'primary_lost_timeout'], 'one late heartbeat would start a failover.', suggestion)
  }
  for (const [index, {vip}] of zones.entries()) {
    if (vip !== null && isIP(vip) !== 4)
      findings.error(
        [...PATH, 'zones', index, 'vip'],
        `the vip ${vip} is no IPv4 address.`,
        'Write one such as 192.0.2.100.',
      )
  }
  if (etcd.witness !== null && etcd.endpoints.length > 0)
    findings.error(
      [...PATH, 'etcd', 'witness'],
      'global.ha.etcd has both a witness and endpoints.',
      'An etcd that exists needs no witness.',
    )
}
