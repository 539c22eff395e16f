/** Draws a cluster, and puts it on the machines as an install would have left it. */
import {Buffer} from 'node:buffer'
import {namesIn} from './engine.js'
import {EXTERNAL_ETCD} from './etcd.js'
import {RECORD_FILE} from './machine.js'
import {textOf} from './records.js'
import {commandIn} from './scripts.js'
import {FIRST_RECORD} from './wal.js'

const DIRS = {base: '/sim', app: '/sim/app', data: '/sim/data', log: '/sim/log', tool: '/sim/tool', tmp: '/sim/tmp'}
/** The ratio is the default's. Slow beats make ptk's time-outs cost few cycles. */
const BEATS = {heartbeat_interval: '4s', primary_lost_timeout: '16s', restart_strategy: '3/1'}

export function placeOn({name}, zone) {
  return {host: name, haIps: [name], port: 26000, haPort: 26001, zone, zonePriority: 1, dirs: DIRS, settings: {}}
}

export function drawShape(random) {
  const size = Number(random.weighted({2: 2, 3: 5, 4: 3, 5: 1}))
  const mode = random.weighted({none: 4, lite: 1, full: 5})
  const cascades = size > 2 && random.chance(0.2) ? 1 : 0
  const standbys = size - cascades - 1
  const hasZones = mode === 'full' && standbys > 1 && random.chance(0.4)
  const zoneOf = (index) => (hasZones ? `AZ${index === 0 ? 1 : random.between(1, 3)}` : 'AZ1')
  return {
    mode,
    cascades,
    engine: random.pick(['postgresql', 'opengauss']),
    zones: Array.from({length: size}, (_, index) => zoneOf(index)),
    otherZones: hasZones,
    // Null is the default, which follows the number of standbys.
    synchronous: random.chance(0.4) ? null : random.chance(0.75) ? 1 : random.between(0, Math.min(standbys, 3)),
    hasOwnEtcd: size > 2 && random.chance(0.7),
    onDeadPrimary: random.pick(['restart', 'failover']),
  }
}

export function describeShape({mode, cascades, engine, zones, otherZones, hasOwnEtcd}, {synchronous}) {
  return [
    `${zones.length} nodes as ${engine}`,
    cascades && 'the last a cascade',
    `synchronous ${synchronous}`,
    otherZones && `zones ${zones.join(' ')} with other_zones`,
    mode === 'none' ? 'no HA' : `${mode} HA`,
    mode === 'full' && !hasOwnEtcd && 'an external etcd',
  ]
    .filter(Boolean)
    .join(', ')
}

/** `tree` is the ptk that installs it. */
export function install(world, tree, shape) {
  const record = recordOf(world, tree, shape)
  const engine = tree.engineNamed(shape.engine)
  const machines = world.machines.slice(0, record.nodes.length)
  const [primary, standby] = machines
  world.hasFixedModes = engine.repair.hasFixedModes
  record.nodes.forEach((node, index) => {
    const [machine, placed] = [machines[index], {node, cluster: record}]
    const names = namesIn(tree.synchronousNames(placed))
    const source = index === 0 ? null : node.cascadeOf ? standby : primary
    const peers = node.cascadeOf ? [standby] : machines.filter((other) => other !== machine)
    const conf = {names, source: world.hasFixedModes ? null : source, peers, allowed: machines}
    Object.assign(machine, {id: node.id, hasSite: true, zone: node.zone})
    machine.files.set(RECORD_FILE, textOf(record))
    commandIn(tree.nodeFilesOf(placed), world).run(machine)
    machine.database.data = {wal: FIRST_RECORD, slotIds: new Set(), conf}
    machine.database.launch(source ? 'standby' : 'primary', node.cascadeOf !== null)
    source?.database.data.slotIds.add(node.id)
  })
  if (record.ha) installHa(world, tree, record, machines)
  return record
}

function recordOf(world, tree, shape) {
  const {zones, cascades, synchronous, mode} = shape
  const nodes = zones.map((zone, index) => ({
    id: 6001 + index,
    ...placeOn(world.machines[index], zone),
    address: world.machines[index].name,
    cascadeOf: index < zones.length - cascades ? null : 6002,
    membership: 'member',
    adopted: false,
    tuning: {},
  }))
  const record = {
    ...tree.blankRecord(),
    ...{name: 'c1', phase: 'installed', user: 'omm', group: 'omm', nodes},
    synchronous: synchronous ?? tree.defaultSynchronous(zones.length - cascades - 1),
    synchronousIsDefault: synchronous === null,
    software: {engine: shape.engine, version: '1', catalog: '1', label: '1', home: '', libraryDirs: []},
  }
  if (mode === 'none') return tree.asInstalled(record)
  const {policy: defaults} = (tree.haDefaults ??= tree.readHaText(BEATS, 'the simulation'))
  const policy = {
    ...defaults,
    mode,
    onDeadPrimary: shape.onDeadPrimary,
    synchronousStandbys: shape.otherZones ? ['other_zones'] : [],
    etcd: {...defaults.etcd, endpoints: shape.hasOwnEtcd ? [] : [`https://${EXTERNAL_ETCD}:2379`]},
  }
  const circumstances = {primary: nodes[0], witnessAddress: null, gateways: {}, newGeneration: 'first', isStrict: false}
  return tree.asInstalled({...record, ...tree.layOut(record, policy, circumstances)})
}

function installHa(world, tree, record, machines) {
  const {ha} = record
  world.vipMs = 1000 * tree.vipSecondsOf(ha)
  world.vipPatienceMs = world.vipMs + ha.lostTimeoutMs
  for (const machine of machines) {
    machine.agentTree = tree
    machine.files.set('set-up', {fingerprint: tree.name})
    world.etcd.join(machine, ha, machine.id)
    world.superviseAgent(machine, world.random.between(0, ha.intervalMs))
  }
  if (ha.mode !== 'full') return
  const entry = tree.firstEntry(record)
  const value = Buffer.from(JSON.stringify(entry)).toString('base64')
  world.etcd.put(
    ha.etcdMembers.length > 0 ? ha.etcdGeneration : EXTERNAL_ETCD,
    tree.keyOf(record, 'ledger'),
    value,
    entry,
  )
}
