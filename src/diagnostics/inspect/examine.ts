/** Asks the hosts and servers all that a report needs. What cannot be asked becomes a gap, and stops nothing else. */
import {posix} from 'node:path'
import type {StatusFinding} from '../../cluster/checks/finding.js'
import {streamingAheadFindings} from '../../cluster/checks/own-wal.js'
import {driftIn, type SettingChange} from '../../cluster/drift.js'
import {type Observation, type ObservedNode, workingPrimaries} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import type {BackupStatus} from '../../cluster/status.js'
import type {SettingsSeen} from '../../engine/configuring.js'
import type {AgedTable, Vitals} from '../../engine/inspecting.js'
import {logDirOf, type Member} from '../../engine/member.js'
import {PtkError} from '../../errors.js'
import {dedicatedHostOf} from '../../repository/location.js'
import {haFile} from '../../services/agent/node-places.js'
import {connectWitness} from '../../services/etcd/witness.js'
import {findingsOf, runChecks, servicesHealth} from '../status/checks.js'
import {type CertificateFile, type HostReadings, readHost} from './host-readings.js'

/** Each takes a connection of its own. */
const MOST_DATABASES = 20

export interface Examined {
  /** Null for the repository host and the witness. */
  id: number | null
  host: string
  readings: HostReadings | null
  /** These are null or empty unless the server answers. */
  vitals: Vitals | null
  settings: SettingsSeen | null
  drift: SettingChange[]
  /** Only a primary is asked. */
  tables: AgedTable[]
  gaps: {what: string; why: string}[]
}

export interface Examination {
  hosts: Examined[]
  backup: BackupStatus | null
  /** What `status` finds. */
  checked?: StatusFinding[]
}

export async function examine(registry: Registry, cluster: Observation): Promise<Examination> {
  const {record} = cluster
  const [repositoryHost, witness] = [dedicatedHostOf(record), connectWitness(registry, record)]
  const checking = runChecks(registry, record)
  const [checks, health, ahead, ...hosts] = await Promise.all([
    checking,
    servicesHealth(registry, cluster, checking),
    streamingAheadFindings(registry, cluster),
    ...cluster.nodes.map((observed) => examineNode(registry, cluster, observed)),
    ...(repositoryHost ? [examineHelper(registry.connect(repositoryHost), [])] : []),
    ...(witness ? [examineHelper(witness, haCertificates(witness))] : []),
  ])
  return {hosts, backup: health.status.backup ?? null, checked: [...ahead, ...findingsOf(cluster, checks, health)]}
}

function attempting(gaps: Examined['gaps']): <Result>(what: string, asking: Promise<Result>) => Promise<Result | null> {
  return (what, asking) =>
    asking.catch((error: unknown) => {
      if (!(error instanceof PtkError)) throw error
      gaps.push({what, why: error.message})
      return null
    })
}

async function examineHelper(member: Member, files: readonly CertificateFile[]): Promise<Examined> {
  const gaps: Examined['gaps'] = []
  const readings = await attempting(gaps)('disks and certificates', readHost(member, [member.node.dirs.base], files))
  return {id: null, host: member.node.host, readings, vitals: null, settings: null, drift: [], tables: [], gaps}
}

async function examineNode(registry: Registry, cluster: Observation, observed: ObservedNode): Promise<Examined> {
  const {engine} = registry
  const {record} = cluster
  const member = registry.connect(observed)
  const {node, instance} = member
  const gaps: Examined['gaps'] = []
  const attempt = attempting(gaps)
  const [vitals, settings] = instance.answering
    ? await Promise.all([
        attempt('slots, transactions and wraparound', engine.inspecting.vitals(member)),
        attempt('settings', engine.configuration.readSettings(member)),
      ])
    : [null, null]
  const tables: AgedTable[] = []
  const databases = workingPrimaries(cluster).includes(observed) ? (vitals?.databases ?? []) : []
  for (const {name} of databases.filter((each) => each.allowsConnections).slice(0, MOST_DATABASES)) {
    const found = await attempt(`tables of database ${name}`, engine.inspecting.oldestTables(member, name))
    tables.push(...(found ?? []))
  }
  const written = {...record.baseline, ...engine.configuration.settingsOf(member)}
  const valueOf = (name: string): string | undefined => settings?.live.get(name)?.value ?? written[name]
  const directories = [
    ...[node.dirs.data, `${node.dirs.data}/${engine.backups.walDir}`, logDirOf(node), node.dirs.tool],
    ...(record.backup?.host === null ? [record.backup.path] : []),
  ]
  const files = [...serverCertificates(member, valueOf), ...(record.ha ? haCertificates(member) : [])]
  const readings = await attempt('disks and certificates', readHost(member, directories, files))
  const drift = settings ? driftIn(cluster, member, settings).changes : []
  return {id: node.id, host: node.host, readings, vitals, settings, drift, tables, gaps}
}

function serverCertificates({node}: Member, valueOf: (name: string) => string | undefined): CertificateFile[] {
  if (!/^(on|true|yes|1)$/i.test(valueOf('ssl') ?? '')) return []
  const named = [
    {use: 'server', path: valueOf('ssl_cert_file') ?? 'server.crt'},
    {use: 'server CA', path: valueOf('ssl_ca_file') ?? ''},
  ] as const
  return named.filter(({path}) => path).map(({use, path}) => ({use, path: posix.resolve(node.dirs.data, path)}))
}

function haCertificates(member: Member): CertificateFile[] {
  return [
    {use: 'HA', path: haFile(member, 'node.crt')},
    {use: 'HA CA', path: haFile(member, 'ca.crt')},
    {use: 'etcd client', path: haFile(member, 'etcd-node.crt'), isOptional: true},
    {use: 'etcd CA', path: haFile(member, 'etcd-ca.crt'), isOptional: true},
  ]
}
