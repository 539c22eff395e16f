/** All that one schedule plays on. */
import {superviseAgent} from './agent.js'
import {Clock} from './clock.js'
import {entryIn, Etcd} from './etcd.js'
import {Machine, RECORD_FILE} from './machine.js'
import {Network} from './network.js'
import {Random} from './random.js'
import {describeRecord, forgetRecords} from './records.js'
import {Referee} from './referee.js'

const MACHINES = 6

export class World {
  /** ptk's code is loaded once, and finds the world that it runs in here. */
  static current = new World(0, null)

  siteDir = '/sim/tool/ptk'
  clock = new Clock()
  network = new Network(this)
  etcd = new Etcd(this)
  referee = new Referee(this)
  machines = Array.from({length: MACHINES}, (_, index) => new Machine(this, index + 1))
  databases = this.machines.map(({database}) => database)
  processes = []
  /** Every command of an operator and every operation of an agent. */
  history = []
  /** `{kind, text}` of the first check that failed. */
  violation = null
  isOutsidePromise = false
  /** The released tree, if it installed the cluster that the current one operates. */
  oldTree = null
  /** The changes that were sent to hosts or done there, and the last of them. */
  effects = 0
  lastEffect = null
  /** The count of effects at which the schedule wants to go on. */
  alarm = Infinity
  awaitsAgents = 0
  uniques = 0
  #byName = new Map(this.machines.map((machine) => [machine.name, machine]))
  #vipSharedSinceMs = null

  /** `trace` is null unless the story is wanted. */
  constructor(seed, trace) {
    Object.assign(this, {random: new Random(seed), trace})
    World.current = this
    forgetRecords()
  }

  isOld(tree) {
    return tree !== null && tree === this.oldTree
  }

  machineAt(name) {
    return this.#byName.get(name)
  }

  note(text, level = 'story') {
    this.trace?.push({atMs: this.clock.nowMs, text: text(), level})
  }

  describeEntry(value) {
    const {copy, record, claimed} = entryIn(value)
    return copy ? describeRecord(copy) : `${describeRecord(record)}; claimed ${claimed}`
  }

  fail(kind, text) {
    if (this.isOutsidePromise) return
    if (['two primaries', 'lost commit'].includes(kind) && this.#isReleasedLogicAlone()) return this.leavePromise()
    // After that, the schedule goes on, and may yet show worse.
    const isMinor = (each) => each === 'two addresses'
    if (!this.violation || (isMinor(this.violation.kind) && !isMinor(kind))) this.violation = {kind, text}
    if (!isMinor(kind)) this.clock.stop()
  }

  /** The released agents have their known faults until the first of them is replaced, or the record is. */
  #isReleasedLogicAlone() {
    const hasOnlyOldAgents = this.machines.every(({agentTree}) => agentTree === null || this.isOld(agentTree))
    const hasMoved = this.history.some(({written}) => written?.format > 1)
    return hasOnlyOldAgents && !hasMoved && this.isOld(this.history.findLast(({promoted}) => promoted)?.tree ?? null)
  }

  leavePromise() {
    this.note(() => 'that is outside the promise, so the schedule ends')
    this.isOutsidePromise = !this.violation
    this.clock.stop()
  }

  countEffect(process, machine) {
    this.lastEffect = {process: process ?? this.lastEffect?.process, machine}
    if (++this.effects >= this.alarm) this.clock.wake()
  }

  /** After a server or a file has changed. */
  changed() {
    for (const database of this.databases) database.reconnect()
    this.referee.look()
    for (const machine of this.machines) {
      if (!machine.unreadRecord || machine.unreadRecord === (machine.files.get(RECORD_FILE) ?? 'none')) continue
      machine.unreadRecord = null
      superviseAgent(machine)
    }
    this.clock.wake()
  }

  /** After links, power or agents have changed. */
  rewired() {
    for (const {connections} of this.processes) for (const connection of connections) connection.rewire()
    for (const {lock} of this.machines) lock?.connection.rewire()
    this.changed()
  }

  superviseAgent(machine, delayMs) {
    superviseAgent(machine, delayMs)
  }

  /** The kernel lets the address expire. Two holders are a fault once both have renewed it for longer than that. */
  tendVip(machine, isRenewed) {
    const {nowMs} = this.clock
    machine.vipUntilMs = isRenewed ? nowMs + this.vipMs : 0
    if (!isRenewed || this.pace.isSkewed) return
    const rival = this.machines.find((other) => other !== machine && other.isOn && other.vipUntilMs > nowMs)
    this.#vipSharedSinceMs = rival ? (this.#vipSharedSinceMs ?? nowMs) : null
    if (rival && nowMs - this.#vipSharedSinceMs > this.vipPatienceMs)
      this.fail('two addresses', `${machine.name} and ${rival.name} both keep the virtual address`)
  }
}
