/** Each fault strikes at `machine`, and gives its description and, unless it is for good, how it ends. Or null. */
import {RECORD_FILE} from './machine.js'
import {recordIn} from './records.js'
import {contains} from './wal.js'

const MOST_GONE = 2

const inUse = (world) => world.machines.filter(({hasSite}) => hasSite)
const both = (ends, others) =>
  ends.flatMap((end) =>
    others.flatMap((other) => [
      [end, other],
      [other, end],
    ]),
  )

function otherEnd({world, machine}) {
  const ends = [...inUse(world), ...(world.hasExternalEnd ? [world.etcd.external] : [])]
  return world.random.pick(ends.filter((end) => end !== machine))
}

function partition(world, side) {
  const others = [...world.machines, world.etcd.external].filter((end) => !side.includes(end))
  return {text: `${side.map(({name}) => name).join(' and ')} cut off`, end: world.network.cut(both(side, others))}
}

function freezeServer({machine: {database, name}}) {
  const {server} = database
  if (!database.answers) return null
  server.isFrozen = true
  return {text: `the server on ${name} frozen`, end: () => database.thaw(server)}
}

function freezeAgent({machine: {agent, name}}) {
  if (!agent || agent.isFrozen) return null
  agent.isFrozen = true
  return {text: `the agent on ${name} frozen`, end: () => (agent.isFrozen = false)}
}

/** Whether a node of the cluster, by every copy of the record, would still have data and a record without `machine`'s. */
function leavesACopy(world, machine) {
  const records = inUse(world).flatMap(({files}) => recordIn(files.get(RECORD_FILE)) ?? [])
  const isNode = ({name}) =>
    records.every(({nodes}) => nodes.some(({host, membership}) => host === name && membership !== 'leaving'))
  return inUse(world).some(
    (other) =>
      other !== machine &&
      !other.isGone &&
      other.database.hasCopy &&
      recordIn(other.files.get(RECORD_FILE)) !== null &&
      isNode(other),
  )
}

export const FAULTS = {
  power({machine}) {
    if (!machine.isOn) return null
    machine.powerOff()
    return {text: `${machine.name} without power`, end: () => machine.boot()}
  },
  crash({machine}) {
    if (!machine.database.server) return null
    machine.database.crash()
    return {text: `the server on ${machine.name} killed`}
  },
  link({world, machine}) {
    const other = otherEnd({world, machine})
    if (!other) return null
    return {text: `the link ${machine.name}-${other.name} cut`, end: world.network.cut(both([machine], [other]))}
  },
  oneWay({world, machine}) {
    const other = otherEnd({world, machine})
    if (!other) return null
    const [from, to] = world.random.chance(0.5) ? [machine, other] : [other, machine]
    return {text: `the way from ${from.name} to ${to.name} cut`, end: world.network.cut([[from, to]])}
  },
  isolate: ({world, machine}) => partition(world, [machine]),
  /** Its zone, or with one zone any two hosts. */
  split({world, machine}) {
    const zone = inUse(world).filter((other) => other.zone === machine.zone)
    const side = zone.length < inUse(world).length ? zone : [machine, world.random.pick(zone)]
    return partition(world, [...new Set([machine, ...side])])
  },
  operatorLink({world, machine, operators}) {
    const operator = operators.find(({isBusy}) => isBusy) ?? world.random.pick(operators)
    return {text: `${operator.name} cut from ${machine.name}`, end: world.network.cut([[operator, machine]])}
  },
  freezeServer,
  freezeAgent,
  freezeBoth(scene) {
    const parts = [freezeServer(scene), freezeAgent(scene)].filter(Boolean)
    if (parts.length === 0) return null
    return {text: parts.map(({text}) => text).join(', '), end: () => parts.forEach(({end}) => end())}
  },
  kill({world}) {
    const operations = world.processes.filter(({isHelper}) => !isHelper)
    const process = operations.find((each) => each === world.lastEffect?.process) ?? world.random.pick(operations)
    process?.kill()
    return process ? {text: `${process.name} killed`} : null
  },
  killAgent({machine}) {
    if (!machine.agent) return null
    machine.agent.end()
    return {text: `the agent on ${machine.name} killed`}
  },
  loseRecord({world, machine}) {
    if (!machine.files.has(RECORD_FILE) || !leavesACopy(world, machine)) return null
    machine.lostRecord = recordIn(machine.files.get(RECORD_FILE)) ?? machine.lostRecord
    const isDamaged = world.random.chance(0.5)
    if (isDamaged) machine.files.set(RECORD_FILE, '{')
    else machine.files.delete(RECORD_FILE)
    return {text: `the record on ${machine.name} ${isDamaged ? 'damaged' : 'lost'}`, needsOperator: true}
  },
  gone({world, machine}) {
    if (machine.isGone || world.machines.filter(({isGone}) => isGone).length === MOST_GONE) return null
    if (!leavesACopy(world, machine)) return null
    machine.powerOff()
    machine.isGone = true
    return {text: `${machine.name} gone for good`, needsOperator: true}
  },
  /** A snapshot of the primary's data, some commits, a power cut, and the snapshot put back. */
  snapshot({world}) {
    const {referee} = world
    const database = referee.writer
    if (!database || database.server.conf.names.count === 0) return null
    const {data, machine} = database
    // A node that still has the released boot script or agent has not been given that promise yet.
    if ((world.oldTree && !machine.files.get('boot.sh').walEnd) || world.isOld(machine.agentTree)) return null
    const snapshot = {...data, slotIds: new Set(data.slotIds)}
    while (contains(snapshot.wal, referee.acknowledged) && !world.violation) referee.look()
    machine.powerOff()
    database.data = snapshot
    referee.wentBack(database)
    const text = `${machine.name} without power, and its data put back from a snapshot`
    return {text, end: () => machine.boot(), needsOperator: true}
  },
}
