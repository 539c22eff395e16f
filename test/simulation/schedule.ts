/** One seed: a cluster, a mix of faults and commands, and then calm. Nothing here knows of any fault of ptk's. */
import {until} from './clock.js'
import {describeShape, install} from './cluster.js'
import {chooseCommand, lineOf, repeatsOf} from './commands.js'
import {FAULTS} from './faults.js'
import {drawMix} from './mix.js'
import {Operator} from './operator.js'
import {followErrors} from './recovery.js'
import {World} from './world.js'

const LONGEST_MS = 4 * 3_600_000
/** The longest that an agent waits between two tries, and some more. */
const AGENTS_PATIENCE_MS = 900_000

/** `trees` has `current`, whose commands the operators run, and may have `earlier`, which installs some clusters. */
export async function play(seed, {current, earlier}, {isTraced = false} = {}) {
  const world = new World(seed, isTraced ? [] : null)
  const {random, clock} = world
  const {shape, pace, faults, commands, isMigrated} = drawMix(random)
  world.pace = pace
  world.hasExternalEnd = shape.mode === 'lite' || (shape.mode === 'full' && !shape.hasOwnEtcd)
  const installer = (isMigrated && earlier) || current
  world.oldTree = installer === current ? null : installer
  const record = install(world, installer, shape)
  const operators = ['alice', 'bob'].map((name) => new Operator(world, current, name, record))
  const schedule = new Schedule(world, operators, record.ha, {faults, commands})
  world.trace?.splice(0)
  clock.after(LONGEST_MS, () => world.fail('no end', `${world.processes.map(({name}) => name)} never ended`))
  clock.start(schedule.run())
  const {stackTraceLimit} = Error
  // Most operations end in an error, whose stack would take a third of the time.
  if (!isTraced) Error.stackTraceLimit = 0
  await clock.run().finally(() => (Error.stackTraceLimit = stackTraceLimit))
  const cluster = `${describeShape(shape, record)}${installer === current ? '' : ', installed by the released ptk'}`
  return {seed, shape, cluster, world, isMigrated: installer !== current, violation: world.violation}
}

/** The primary's host went for good while the only other copy was being rewound. That takes a backup. */
function isLostInRewind({machines}) {
  const left = machines.filter(({isGone}) => !isGone)
  const isRewinding = left.some(({files}) => files.has('half-rewound'))
  return isRewinding && left.length < machines.length && !left.some(({database}) => database.hasCopy)
}

class Schedule {
  /** The faults that have not ended. */
  #open = []
  #needsOperator = false

  constructor(world, operators, ha, weights) {
    Object.assign(this, {world, operators, ha}, weights)
  }

  *run() {
    const {world, ha} = this
    const {random, pace} = world
    world.changed()
    if (ha) yield 2 * ha.intervalMs
    for (let move = 0; move < pace.moves; move++) {
      world.changed()
      const hasTyped = random.chance(pace.commands) && (yield* this.#command())
      if (!hasTyped) this.#changeFaults()
      yield* this.#wait()
    }
    yield* this.#calm()
    world.clock.stop()
  }

  *#wait() {
    const {world, ha, operators} = this
    const {random, pace} = world
    const agentsMs = ha ? random.between(0, 2.5 * ha.lostTimeoutMs) : 0
    if (random.chance(pace.haste)) {
      world.alarm = world.effects + random.between(1, random.pick([6, 20, 50]))
      const isIdle = () => !ha && world.processes.length === 0
      yield until(() => world.effects >= world.alarm || isIdle(), ha ? 2 * ha.lostTimeoutMs : 60_000)
      world.alarm = Infinity
      return
    }
    const wasBusy = operators.some(({isBusy}) => isBusy)
    yield until(() => !operators.some(({isBusy}) => isBusy), 120_000)
    yield wasBusy ? random.between(0, 3000) : 3000 + agentsMs
  }

  #target() {
    const {random, machines, lastEffect, processes} = this.world
    const used = machines.filter(({hasSite}) => hasSite)
    if (processes.length > 0 && lastEffect && random.chance(0.4)) return lastEffect.machine
    return (random.chance(0.35) && random.pick(used.filter(({database}) => database.isPrimary))) || random.pick(used)
  }

  #changeFaults() {
    const {random, pace} = this.world
    const isEnd = this.#open.length >= pace.overlap || random.chance(this.#open.length / 4)
    if (isEnd) this.#endFault()
    if (!isEnd || random.chance(pace.relays)) this.#strike()
  }

  #strike() {
    const {world, operators} = this
    const name = world.random.weighted(this.faults)
    const at = world.trace?.length
    const fault = FAULTS[name]({world, operators, machine: this.#target()})
    if (!fault) return
    world.trace?.splice(at, 0, {atMs: world.clock.nowMs, text: `FAULT: ${fault.text}`, level: 'story'})
    if (fault.end) this.#open.push(fault)
    this.#needsOperator ||= fault.needsOperator === true
    world.rewired()
  }

  #endFault(index = this.world.random.between(0, this.#open.length - 1)) {
    const [fault] = this.#open.splice(index, 1)
    this.world.note(() => `OVER: ${fault.text}`)
    fault.end()
    this.world.rewired()
  }

  /** Someone who is in doubt types the same command again and again. */
  *#command() {
    const {world, operators} = this
    const {random} = world
    const operator = random.pick(operators.filter(({isBusy}) => !isBusy))
    if (!operator) return false
    const name = chooseCommand(world, operator, this.commands)
    const line = name && lineOf(world, operator, name)
    if (!line) return false
    this.#needsOperator = true
    operator.type(line)
    for (let left = repeatsOf(world, name); left > 0; left--) {
      yield until(() => !operator.isBusy)
      const again = !operator.process.error && lineOf(world, operator, name)
      if (!again) break
      operator.type(again)
    }
    return true
  }

  *#calm() {
    const {world, ha, operators} = this
    const {referee, random} = world
    while (this.#open.length > 0) this.#endFault(0)
    for (const operator of operators) operator.beside = null
    Object.assign(world.pace, {late: 0, lag: 0})
    world.rewired()
    world.note(() => 'The faults are over.')
    yield until(() => !operators.some(({isBusy}) => isBusy))
    // A primary that works now may still be replaced, by an agent that has not yet seen the calm.
    yield ha ? 2 * ha.intervalMs : 5000
    if (ha) yield until(() => world.processes.length === 0, 2 * ha.lostTimeoutMs)
    if (isLostInRewind(world)) world.leavePromise()
    else if (ha && !this.#needsOperator) {
      if (!(yield until(() => referee.writer !== null, AGENTS_PATIENCE_MS)))
        world.fail('agents stuck', 'the agents do not bring back a primary that acknowledges commits')
    } else if (!(yield* followErrors(world, random.pick(operators))))
      world.fail('no way out', 'the commands that ptk names do not bring back a primary that acknowledges commits')
  }
}
