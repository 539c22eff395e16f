/** ptk's `Host`, on a simulated machine. Commands take time, can arrive late, and go on when their caller is gone. */
import {until} from './clock.js'
import {commandIn, Exit} from './scripts.js'

const CONNECT_MS = 10_000
const EXEC_MS = 60_000
const GRACE_MS = 8000
/** How long a held shell outlives a caller that has gone silent. */
const HOLD_MS = 60_000
/** How long TCP goes on trying to deliver. */
const RETRY_MS = 120_000
const LOCK_EXIT = {absent: 90, taken: 91, leftover: 92, lost: 93}

export class Connection {
  #calls = new Set()
  /** What each command fails with from now on. */
  #error = null
  #silence = null
  /** The life of the machine, or of the agent, that the shells hang on. */
  #life = null

  /** An agent reaches other machines through their agents, and opens a new connection for each shell. */
  constructor(process, address, admit) {
    const {world, place} = process
    Object.assign(this, {process, world, address, admit, machine: world.machineAt(address)})
    this.isThroughAgent = admit !== undefined && this.machine !== place
    process.connections.push(this)
  }

  access() {
    return Promise.resolve({login: 'root', isRoot: true, sudoError: ''})
  }

  run(script, {guard, input, timeoutMs = EXEC_MS} = {}) {
    const {machine, world, process} = this
    const command = commandIn(script, world)
    if (guard) world.countEffect(process, machine)
    return this.#ask(timeoutMs, this.#execute(command, guard?.token, {input, timeoutMs, process}))
  }

  async hold({owner, patienceMs}, timeoutMs) {
    const lock = {connection: this, expiresMs: Infinity}
    const result = await this.#ask(timeoutMs, this.#lock(lock, owner, patienceMs))
    return {result, release: async () => this.#release(lock)}
  }

  close() {
    this.#error ??= this.#failure('LINK_LOST', `The connection to ${this.address} was closed.`)
    if (this.machine.lock?.connection === this) this.#release(this.machine.lock)
  }

  /** After links, power or agents have changed. */
  rewire() {
    const {machine, world} = this
    if (!this.#life) return
    const lock = machine.lock?.connection === this ? machine.lock : null
    if (!this.#life.isAlive && this.#isPathOpen()) return this.#break(lock)
    if (this.#isOpen()) {
      if (lock && machine.isLocked && !this.#error) lock.expiresMs = Infinity
      return void (this.#silence = null)
    }
    if (lock) this.#expire(lock)
    if (this.#silence) return
    const silence = (this.#silence = {})
    world.clock.after(world.pace.silenceMs, () => this.#silence === silence && this.#break(null))
  }

  #break(lock) {
    if (lock) this.machine.lock = null
    const error = this.#failure('LINK_LOST', `The connection to ${this.address} was lost.`)
    if (this.isThroughAgent) this.#life = this.#silence = null
    else this.#error ??= error
    for (const call of this.#calls) this.#end(call, call.reject, error)
  }

  #expire(lock) {
    const {clock} = this.world
    if (lock.expiresMs < Infinity) return
    lock.expiresMs = clock.nowMs + HOLD_MS
    clock.after(HOLD_MS, () => clock.wake())
  }

  #release(lock) {
    const {machine, world} = this
    if (machine.lock !== lock) return
    if (!this.#isPathOpen()) return this.#expire(lock)
    machine.lock = null
    world.clock.wake()
  }

  #isPathOpen() {
    const {machine, process, world} = this
    return world.network.isOpen(process.place, machine) && !(this.isThroughAgent && machine.agent?.isFrozen)
  }

  #isOpen() {
    return this.#isPathOpen() && this.#life?.isAlive === true
  }

  #failure(code, message) {
    return this.process.tree.failure(code, message)
  }

  #ask(timeoutMs, work) {
    if (this.admit) return this.admit().then(() => ((this.admit = undefined), this.#ask(timeoutMs, work)))
    if (this.#error) return Promise.reject(this.#error)
    return new Promise((resolve, reject) => {
      const call = {resolve, reject}
      this.#calls.add(call)
      this.world.clock.start(this.#travel(call, timeoutMs, work))
    })
  }

  #end(call, settle, value) {
    const {clock} = this.world
    if (this.#calls.delete(call)) clock.after(0, () => clock.resume(this.process, () => settle(value)))
  }

  *#connect(call) {
    const {machine} = this
    const isReached = this.#isPathOpen() || (yield until(() => this.#isPathOpen(), CONNECT_MS))
    this.#life ??= isReached ? (this.isThroughAgent ? machine.agent : machine.life) : null
    if (this.#life) return true
    const error = this.#failure('HOST_UNREACHABLE', `${this.address} does not answer.`)
    if (!this.isThroughAgent) this.#error ??= error
    this.#end(call, call.reject, error)
    return false
  }

  *#travel(call, timeoutMs, work) {
    const {machine, world} = this
    const {clock, random, pace} = world
    if (!this.#life && !(yield* this.#connect(call))) return
    const life = this.#life
    const isOpen = () => this.#isPathOpen() && life.isAlive
    const giveUp = () => this.#end(call, call.reject, this.#failure('HOST_SILENT', `${this.address} gave no answer.`))
    const isLate = random.chance(pace.late)
    if (isLate) clock.after(timeoutMs + GRACE_MS, giveUp)
    const delayMs = random.between(1, isLate ? 90_000 : 30)
    if (delayMs > GRACE_MS) world.referee.noteDelay(machine, delayMs)
    yield delayMs
    if (!isOpen()) {
      clock.after(timeoutMs + GRACE_MS, giveUp)
      if (!(yield until(isOpen, RETRY_MS))) return giveUp()
    }
    clock.start(this.#answer(call, work, isOpen, giveUp), machine.life)
  }

  *#answer(call, work, isOpen, giveUp) {
    const result = yield* work
    yield 1
    if (!isOpen() && !(yield until(isOpen, RETRY_MS))) return giveUp()
    if (result instanceof Error) this.#end(call, call.reject, result)
    else this.#end(call, call.resolve, result)
  }

  *#execute({title, run}, token, options) {
    const {machine, world, process} = this
    const isChange = token !== undefined
    if (isChange && (!machine.hasSite || machine.token !== token)) {
      world.note(() => `${machine.name} turns away ${process.name}, which has lost the lock`)
      return {exitCode: LOCK_EXIT.lost, stdout: '', stderr: ''}
    }
    if (isChange) machine.busy++
    if (isChange && title) world.note(() => `${process.name} on ${machine.name}: ${title()}`, 'detail')
    try {
      const output = run(machine, options)
      return {exitCode: 0, stdout: (output?.next ? yield* output : output) ?? '', stderr: ''}
    } catch (error) {
      if (!(error instanceof Exit)) throw error
      if (!error.isTimeout) return {exitCode: error.exitCode, stdout: '', stderr: error.text}
      return this.#failure('COMMAND_TIMEOUT', `A command on ${this.address} did not finish in time.`)
    } finally {
      if (isChange) {
        machine.busy--
        world.countEffect(process, machine)
        world.changed()
      }
    }
  }

  *#lock(lock, {token, description}, patienceMs) {
    const {machine} = this
    const ended = (exitCode) => ({exitCode, stdout: exitCode ? machine.holder : '', stderr: ''})
    if (!machine.hasSite) return ended(LOCK_EXIT.absent)
    if (machine.isLocked) return ended(LOCK_EXIT.taken)
    machine.lock = lock
    const isFree = machine.busy === 0 || (yield until(() => machine.busy === 0, patienceMs))
    if (!isFree || machine.lock !== lock) return ended(LOCK_EXIT.leftover)
    Object.assign(machine, {token, holder: description})
    if (this.#error || !this.#life) this.#release(lock)
    return ended(0)
  }
}

/** Takes the place of ptk's `Fleet`. */
export class Fleet {
  #hosts = new Map()

  constructor(process, connect) {
    Object.assign(this, {process, connect})
  }

  hostAt(ssh) {
    if (!this.#hosts.has(ssh.host))
      this.#hosts.set(ssh.host, new Connection(this.process, ssh.host, this.connect && (() => this.connect(ssh))))
    return this.#hosts.get(ssh.host)
  }

  close() {
    for (const host of this.#hosts.values()) host.close()
    this.#hosts.clear()
  }
}
