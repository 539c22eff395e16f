import {nodeSitesOf, specAndTarget} from '../../cluster/node-sites.js'
import {observeNodes} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import {type Caller, withRegistry} from '../../cluster/run.js'
import type {ClusterChoice} from '../../cluster/target.js'
import {byMachine} from '../../cluster/topology.js'
import type {LiveSetting} from '../../engine/configuring.js'
import {engineNamed} from '../../engine/index.js'
import type {Hardware, Recommendation} from '../../engine/inspecting.js'
import {asRefusal, refusal, usageError} from '../../errors.js'
import {onThisMachine} from '../../host/this-machine.js'
import type {ClusterSpec, EngineName} from '../../spec/types.js'
import {leastOf, parseMemory, readHardware} from './hardware.js'

const DEFAULT_ENGINE = 'opengauss'

export interface TuningRequest {
  /** With none, the hardware is this machine's. */
  cluster?: ClusterChoice
  engine?: EngineName
  memory?: string
  cpus?: number
  storage?: 'ssd' | 'hdd'
  connections?: number
}

/** As `--json` prints it. */
export interface Advice {
  engine: EngineName
  hardware: {memory_bytes: number; cpus: number; storage: Hardware['storage']; connections: number}
  /** `current` is the primary's value, or null if no server was asked. */
  settings: (Recommendation & {current: string | null})[]
  /** Sets them all. Null unless the cluster is installed. */
  command: string | null
}

interface Found {
  hardware: Hardware
  engine?: EngineName
  connections?: string
  live?: Map<string, LiveSetting>
  selector?: string
}

export async function recommend(request: TuningRequest, caller: Caller): Promise<Advice> {
  const {cluster = {}, cpus, storage} = request
  const named = (cluster.name ?? cluster.file) === undefined ? null : await specAndTarget(cluster, caller.ui)
  const memoryBytes = request.memory === undefined ? undefined : parseMemory(request.memory)
  const found: Found = named
    ? await withRegistry(named.target, caller, (registry) => lookAtCluster(registry, named.spec))
    : // With both figures given, the question is about another machine.
      {
        hardware:
          memoryBytes && cpus
            ? {memoryBytes, cpus, storage: null}
            : await onThisMachine((host) => readHardware(host, process.cwd())),
      }
  if (found.engine && request.engine && found.engine !== request.engine)
    throw usageError(
      'BAD_USAGE',
      `--engine says ${request.engine}, but the cluster runs ${found.engine}.`,
      'Remove --engine.',
    )
  const name = found.engine ?? request.engine ?? DEFAULT_ENGINE
  const engine = engineNamed(name)
  const hardware = {
    memoryBytes: memoryBytes ?? found.hardware.memoryBytes,
    cpus: cpus ?? found.hardware.cpus,
    storage: storage ?? found.hardware.storage,
  }
  const connections =
    request.connections ?? (Number(found.connections) || Number(engine.requirements.limits.max_connections))
  const settings = engine.recommend(hardware, connections)
  const assignments = settings.map((setting) => `${setting.name}=${setting.value}`).join(' ')
  return {
    engine: name,
    hardware: {memory_bytes: hardware.memoryBytes, cpus: hardware.cpus, storage: hardware.storage, connections},
    settings: settings.map((setting) => ({...setting, current: found.live?.get(setting.name)?.value ?? null})),
    command: found.selector ? `ptk cluster set-guc ${found.selector} ${assignments}` : null,
  }
}

async function lookAtCluster(registry: Registry, spec: ClusterSpec | undefined): Promise<Found> {
  const {record, sites} = await nodeSitesOf(registry, spec)
  if (sites.length === 0)
    throw refusal('NO_NODES', `Cluster ${registry.target.name} has no nodes.`, 'Give --memory and --cpus instead.')
  // The host that does not answer may be the smallest.
  for (const {silence} of sites) if (silence) throw asRefusal(silence)
  const shares = byMachine(sites).map(async (neighbours) => {
    const [{node, site}] = neighbours
    const {memoryBytes, cpus, storage} = await readHardware(site.host, node.dirs.data)
    return {
      memoryBytes: Math.floor(memoryBytes / neighbours.length),
      cpus: Math.ceil(cpus / neighbours.length),
      storage,
    }
  })
  const hardware = leastOf(await Promise.all(shares))
  if (!record) return {hardware, engine: spec?.engine, connections: spec?.settings.max_connections}
  const {nodes} = await observeNodes(registry, record)
  const answering = nodes.filter(({instance}) => instance.answering)
  const asked = answering.find(({instance}) => instance.role === 'primary') ?? answering[0]
  const live = asked && (await registry.engine.configuration.readSettings(registry.connect(asked))).live
  const connections = live?.get('max_connections')?.value ?? record.settings.max_connections
  return {hardware, engine: record.software.engine, connections, live, selector: registry.selector}
}
