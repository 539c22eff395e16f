/** etcd: keys with compare-and-swap, and one lease. A member answers only while it reaches most of the members. */
import {Buffer} from 'node:buffer'
import {until} from './clock.js'

export const EXTERNAL_ETCD = 'etcd'

export class Etcd {
  /** Where an etcd that ptk does not run is. */
  external = {name: EXTERNAL_ETCD, isOn: true, blocked: []}
  #pairs = new Map()
  #revision = 0
  #leases = new Map()
  #sizes = new Map()

  constructor(world) {
    this.world = world
  }

  /** Members of one generation form one cluster. */
  join(machine, {etcdGeneration, etcdMembers}, id) {
    machine.etcdGeneration = etcdMembers.some((member) => member.id === id) ? etcdGeneration : null
    this.#sizes.set(etcdGeneration, etcdMembers.length)
  }

  /** The generation that the member there serves to `client`, or null. */
  #served(client, name) {
    const {network, machines} = this.world
    if (name === EXTERNAL_ETCD) return network.isOpen(client, this.external) ? EXTERNAL_ETCD : null
    const member = this.world.machineAt(name)
    const generation = member.etcdGeneration
    if (!generation || !network.isOpen(client, member)) return null
    let votes = 0
    for (const other of machines)
      if (other.etcdGeneration === generation && network.isOpen(member, other) && network.isOpen(other, member)) votes++
    return 2 * votes > this.#sizes.get(generation) ? generation : null
  }

  /** The JSON gateway, for the real client. The answer to a write that went through can be lost. */
  call(process, url, timeoutMs, body) {
    const {world} = this
    const {clock, random} = world
    const [, name, path] = /^https:\/\/(\w+):\d+\/v3\/(.*)/.exec(url)
    const served = () => this.#served(process.place, name)
    const answerOf = (generation) => this.#answer(process, generation, path, body)
    function* travel(resolve, reject) {
      yield random.between(1, 20)
      if (yield until(() => served() !== null, timeoutMs)) {
        const generation = served()
        const answer = generation && answerOf(generation)
        yield 1
        if (answer && served()) return clock.resume(process, () => resolve(answer))
      }
      clock.resume(process, () => reject(new Error(`${url} did not answer`)))
    }
    return new Promise((resolve, reject) => clock.start(travel(resolve, reject)))
  }

  #answer(process, generation, path, body) {
    if (path === 'kv/range') return {kvs: [this.#pairs.get(generation + body.key)].filter(Boolean)}
    if (path !== 'kv/txn') return this.world.fail('unknown script', `Teach the simulated etcd ${path}`)
    const [{key, mod_revision: expected}] = body.compare
    if ((this.#pairs.get(generation + key)?.mod_revision ?? '0') !== expected) return {}
    const {value} = body.success[0].request_put
    this.put(generation, key, value)
    this.world.note(() => `${process.name} writes to etcd: ${this.world.describeEntry(value)}`, 'detail')
    this.world.countEffect(process, process.place)
    return {succeeded: true}
  }

  /** `entry` is the value as parsed, once somebody has done that. */
  put(generation, key, value, entry = null) {
    this.#pairs.set(generation + key, {value, mod_revision: String(++this.#revision), entry})
  }

  #reachedBy(machine, {etcdMembers}) {
    if (etcdMembers.length === 0) return this.#served(machine, EXTERNAL_ETCD)
    for (const {address} of etcdMembers) {
      const generation = this.#served(machine, address)
      if (generation) return generation
    }
    return null
  }

  /** What an agent's read of a key would give now: the pair, null for none, or undefined with no answer. */
  peek(machine, ha, key) {
    const generation = this.#reachedBy(machine, ha)
    return generation ? (this.#pairs.get(generation + key) ?? null) : undefined
  }

  /** `hold`, `watch` or `release`, as the agent's client does them. Undefined with no answer. */
  tendLease(machine, ha, wish) {
    const generation = this.#reachedBy(machine, ha)
    if (!generation) return undefined
    const {nowMs} = this.world.clock
    const key = generation + ha.etcdGeneration
    const lease = this.#leases.get(key)
    const isTaken = lease !== undefined && lease.holder !== machine && nowMs - lease.renewedMs <= ha.lostTimeoutMs / 2
    if (wish === 'release' && lease?.holder === machine) this.#leases.delete(key)
    if (wish === 'release') return 'unknown'
    if (wish === 'hold' && !isTaken) this.#leases.set(key, {holder: machine, renewedMs: nowMs})
    return isTaken ? 'taken' : wish === 'hold' ? 'mine' : 'lapsed'
  }
}

export function entryIn(value) {
  return JSON.parse(Buffer.from(value, 'base64').toString())
}
