import {randomBytes} from 'node:crypto'
import {isDeepStrictEqual} from 'node:util'
import {type Traits, traitsOf} from '../../engine/traits.js'
import {refusal} from '../../errors.js'
import {isLoopback, machineOf} from '../../spec/address.js'
import type {ClusterSpec, NodeSpec} from '../../spec/types.js'
import {type ClusterRecord, type NodeRecord, RECORD_FORMAT} from '../../state/record.js'
import type {Build} from './provision.js'
import type {Survey} from './survey.js'

export interface Ingredients {
  spec: ClusterSpec
  build: Build
  temporary: boolean
  hosts: Survey
  backup?: ClusterRecord['backup']
  /** What an earlier run left on the hosts. */
  earlier: ClusterRecord | null
}

export function recordFromSpec({
  spec,
  build: {software, installedIn},
  temporary,
  hosts,
  earlier,
  backup = null,
}: Ingredients): ClusterRecord {
  const nodes = spec.nodes.map((node) => {
    const fresh = nodeRecord(node, spec.nodes, traitsOf({software}), hosts)
    return {...fresh, tuning: earlier?.nodes.find(({id}) => id === node.id)?.tuning ?? fresh.tuning}
  })
  return {
    ...blankRecord(),
    temporary,
    ...earlier,
    // A wrong option may be corrected for as long as the install has not finished.
    initdbOptions:
      earlier && earlier.phase !== 'installing'
        ? earlier.initdbOptions
        : (spec.nodes.find(({role}) => role === 'primary')?.initdbOptions ?? []),
    name: spec.name,
    user: spec.user,
    group: spec.group,
    // HA has raised it.
    synchronous: earlier?.ha ? Math.max(1, spec.synchronous) : spec.synchronous,
    synchronousIsDefault: spec.synchronousIsDefault,
    software,
    binDir: installedIn,
    settings: spec.settings,
    hba: spec.hba,
    users: spec.users.map(({name, from}) => ({name, from})),
    databases: spec.databases,
    nodes,
    backup,
  }
}

/** A cluster with no name and no node. Its software means nothing until it has one. */
export function blankRecord(): ClusterRecord {
  return {
    format: RECORD_FORMAT,
    id: randomBytes(6).toString('hex'),
    name: '',
    term: 0,
    version: 0,
    revision: 1,
    claimed: 0,
    quorum: null,
    failovers: 0,
    phase: 'installing',
    createdAt: new Date().toISOString(),
    comment: '',
    user: '',
    group: '',
    temporary: false,
    adopted: false,
    synchronous: 0,
    synchronousIsDefault: true,
    confirmers: null,
    software: {engine: 'postgresql', version: '', catalog: '', label: '', home: '', libraryDirs: []},
    binDir: null,
    settings: {},
    baseline: {},
    initdbOptions: [],
    hba: [],
    users: [],
    databases: [],
    nodes: [],
    plugins: [],
    removed: [],
    formerSlots: [],
    handover: null,
    failover: null,
    upgrade: null,
    lastUpgrade: null,
    backup: null,
    restore: null,
    ha: null,
    tls: null,
    kerberos: null,
    loginsAreChanging: false,
    timeSeries: null,
    hasVendorCm: false,
  }
}

export function requireMutualReach({nodes}: ClusterRecord): void {
  const stranded = nodes.find((node) => isLoopback(node.haIps[0]))
  if (!stranded || nodes.every((node) => isLoopback(node.haIps[0]))) return
  const message = `The other hosts cannot reach node ${stranded.id} at ${stranded.haIps[0]}.`
  throw refusal('ADDRESS_UNUSABLE', message, "Set that node's ha_ips to this machine's address on their network.")
}

export function nodeRecord(node: NodeSpec, all: readonly {host: string}[], engine: Traits, hosts: Survey): NodeRecord {
  const {id, host, port, haPort, zone, zonePriority, dirs, settings} = node
  const [first = host, ...others] = node.haIps
  const sharers = all.filter((other) => machineOf(other.host) === machineOf(host)).length
  return {
    id,
    host,
    port,
    haPort,
    address: hosts.addressOf(host),
    haIps: [hosts.addressOf(first), ...others.map((name) => hosts.addressOf(name))],
    cascadeOf: node.upstreamId,
    membership: 'member',
    processTitle: `node_${id}`,
    adopted: false,
    zone,
    zonePriority,
    dirs,
    tuning: engine.requirements.tuningFor(hosts.factsOf(node).memoryBytes / sharers),
    settings,
  }
}

const PARTS: Record<string, (record: ClusterRecord) => unknown> = {
  user: ({user}) => user,
  'the hosts or directories': ({nodes}) => nodes.map(({host, dirs}) => [machineOf(host), dirs]),
  'the engine or its major version': ({software}) => [software.engine, software.catalog],
  'the package': ({software}) => software.label,
  db_servers: ({nodes}) => nodes,
  synchronous: ({synchronous}) => synchronous,
  db_conf: ({settings}) => settings,
  hba: ({hba}) => hba,
  backup: ({backup}) => backup,
  gs_initdb_opts: ({initdbOptions}) => initdbOptions,
  '--env': ({environment}) => environment,
  users: ({users}) => users,
  databases: ({databases}) => JSON.stringify(databases),
}

/** An install that has begun cannot follow a change in these. */
export const FIXED_PARTS = Object.keys(PARTS).slice(0, 3)

export function differences(a: ClusterRecord, b: ClusterRecord): string[] {
  return Object.entries(PARTS).flatMap(([name, partOf]) => (isDeepStrictEqual(partOf(a), partOf(b)) ? [] : [name]))
}
