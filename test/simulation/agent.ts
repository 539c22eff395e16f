/** The HA agent's loop around the real `decide`. Its operations are the real program, in a process of their own. */
import {RECORD_FILE} from './machine.js'
import {Process} from './process.js'

const RESTART_MS = 1000
const LEDGER_EVERY_MS = 30_000

/** Starts the agent, and again whenever it ends, for as long as HA is set up on the machine. */
export function superviseAgent(machine, delayMs = RESTART_MS) {
  const {world, life} = machine
  world.clock.after(delayMs, () => {
    if (!life.isAlive || machine.agent || !machine.agentTree || !machine.files.has('set-up')) return
    const placed = placeOf(machine, machine.agentTree)
    machine.unreadRecord = placed ? null : (machine.files.get(RECORD_FILE) ?? 'none')
    if (placed) machine.agent = new Agent(machine, placed)
  })
}

/** Null where the real agent would exit. */
function placeOf(machine, tree) {
  const {world} = machine
  world.clock.process = {place: machine}
  try {
    return tree.readPlace(world.siteDir, machine.id)
  } catch {
    return null
  }
}

class Agent {
  isAlive = true
  isFrozen = false
  /** What it tells the others, and when it made that. */
  report = null
  reportedMs = -Infinity
  lease = {value: 'unknown', atMs: -Infinity}
  arbiter = {value: null, atMs: -Infinity}
  ledger = {value: null, atMs: -Infinity}
  askedLedgerMs = -Infinity
  heard = new Map()
  child = null
  vipRenewedMs = -Infinity
  #hungSinceMs = null
  #reason = ''

  constructor(machine, placed) {
    const {world, agentTree: tree, files} = machine
    Object.assign(this, {machine, world, tree, placed, text: null, setUp: files.get('set-up')})
    // Its client for etcd is made once.
    this.first = placed
    // Clocks run at different speeds, and safety may not care.
    this.speed = world.pace.isSkewed ? world.random.pick([1, 1, 0.5, 3]) : 1
    this.memory = tree.freshMemory(this.nowMs)
    const tick = () => {
      if (!this.isFrozen && this.isAlive) this.#cycle()
      if (this.isAlive) world.clock.after(placed.cluster.ha.intervalMs / this.speed, tick)
    }
    world.clock.after(0, tick)
  }

  get nowMs() {
    return this.world.clock.nowMs * this.speed
  }

  end() {
    const {machine} = this
    this.isAlive = false
    machine.agent = null
    this.child?.kill()
    this.world.rewired()
    superviseAgent(machine)
  }

  #cycle() {
    const {machine, tree} = this
    const {files} = machine
    if (files.get('set-up') !== this.setUp) return this.end()
    if (files.get(RECORD_FILE) !== this.text) {
      this.text = files.get(RECORD_FILE)
      this.placed = placeOf(machine, tree)
      if (!this.placed) return this.end()
      if (this.placed.hasRecord) files.set('last-seen.json', this.text)
    }
    if (this.child?.isAlive === false) [this.child, this.ledger.value, this.askedLedgerMs] = [null, null, -Infinity]
    const senses = this.#sense()
    const {server, isStreaming, isHeld} = senses.self
    let {decision, memory} = tree.decide(senses, this.memory)
    const isCalm = decision.action === 'none' && (server === 'primary' || isStreaming || isHeld)
    if (machine.database.answers && !machine.isLocked) files.delete('stopped')
    if (!isCalm && machine.isLocked) ({decision, memory} = tree.decide({...senses, isLocked: true}, this.memory))
    this.memory = memory
    this.#act(senses, decision)
    const {hasGivenUp, isShort} = memory
    this.report = tree.forAnyAgent(Object.assign(senses.self, {hasVip: this.#hasVip(), hasGivenUp, isShort}))
    this.reportedMs = this.nowMs
  }

  #hasVip() {
    return this.nowMs - this.vipRenewedMs < this.world.vipMs
  }

  #sense() {
    const {machine, nowMs, placed, lease, arbiter, ledger} = this
    const {lostTimeoutMs} = placed.cluster.ha
    const {database, files} = machine
    const {server, data} = database
    this.#askPeers()
    const beat = {
      server: this.#serverState(),
      role: server?.role ?? (data?.isStandby === false ? 'primary' : 'standby'),
      isStreaming: database.upstream !== null,
      commitWait: server && {names: server.conf.names.text, lossy: null},
      isStalled: false,
      followerIds: database.isPrimary ? database.followers.map((follower) => follower.machine.id) : [],
    }
    return this.tree.observationFrom(placed, {
      beat,
      nowMs,
      peers: [...this.heard.values()],
      hasRecord: placed.hasRecord,
      hasHeldFile: files.has('stopped'),
      hasVip: this.#hasVip(),
      lease: nowMs - lease.atMs < lostTimeoutMs / 3 ? lease.value : 'unknown',
      arbiterAnswers: nowMs - arbiter.atMs < lostTimeoutMs / 2 + 1000 ? arbiter.value : null,
      ledger: nowMs - ledger.atMs < LEDGER_EVERY_MS ? ledger.value : null,
      running: this.child?.operation ?? null,
    })
  }

  /** Until a question has been open for long, the agent goes by the last answer. */
  #serverState() {
    const {server} = this.machine.database
    this.#hungSinceMs = server?.isFrozen ? (this.#hungSinceMs ?? this.nowMs) : null
    if (!server) return 'stopped'
    const isHung = server.isFrozen && this.nowMs - this.#hungSinceMs > this.placed.cluster.ha.lostTimeoutMs / 2
    return isHung ? 'hung' : server.role
  }

  #askPeers() {
    const {machine, world, heard, nowMs} = this
    const {node, cluster} = this.placed
    for (const id of heard.keys()) if (!cluster.nodes.some((each) => each.id === id)) heard.delete(id)
    for (const {id, host} of cluster.nodes) {
      const peer = world.machineAt(host)
      const {agent} = peer
      if (id === node.id || !(id in cluster.ha.ports) || agent?.report?.id !== id || agent.isFrozen) continue
      if (world.network.isOpen(machine, peer) && agent.nowMs - agent.reportedMs < cluster.ha.lostTimeoutMs / 2)
        heard.set(id, {report: agent.report, atMs: nowMs, address: host})
    }
  }

  #act(senses, {action, reason, lease, vip, asksArbiter}) {
    const {machine, world, nowMs} = this
    const {ha} = this.first.cluster
    if (reason !== this.#reason || action !== 'none')
      world.note(() => `the agent on ${machine.name}: ${action === 'none' ? '' : `${action}, since `}${reason}`)
    this.#reason = reason
    if (vip !== 'leave') this.vipRenewedMs = vip === 'renew' ? nowMs : -Infinity
    // Among new agents, the address of one that has not been replaced yet is the released logic's affair.
    if (vip !== 'leave' && !world.isOld(this.tree)) world.tendVip(machine, vip === 'renew')
    const value = ha.mode === 'full' ? world.etcd.tendLease(machine, ha, lease) : undefined
    if (value) this.lease = {value, atMs: nowMs}
    if (senses.lease !== 'mine') this.askedLedgerMs = -Infinity
    else if (nowMs - this.askedLedgerMs > LEDGER_EVERY_MS) this.#readLedger()
    // The gateway stands where an external etcd would.
    if (asksArbiter) this.arbiter = {value: world.network.isOpen(machine, world.etcd.external), atMs: nowMs}
    if (action === 'abort') this.child?.kill()
    else if (action === 'step-down') {
      machine.database.signalStop('immediate')
      world.changed()
    } else if (action !== 'none') this.#begin(senses, action)
    if (world.awaitsAgents) world.clock.wake()
  }

  #readLedger() {
    const {machine, world, tree, first, nowMs} = this
    const pair = world.etcd.peek(machine, first.cluster.ha, (this.ledgerKey ??= tree.keyOf(first.cluster, 'ledger')))
    this.askedLedgerMs = nowMs
    this.ledger = {value: pair ? tree.recordIn((pair.entry ??= tree.ledgerEntryIn(pair))) : null, atMs: nowMs}
  }

  /** The program on disk may be newer than the agent that runs it. */
  #begin(senses, operation) {
    const {machine, world} = this
    const {ids, stalledIds} = this.tree.peersFor(senses, operation)
    const words = [
      ...ids.map((id) => `${id}=${this.heard.get(id).address}`),
      ...(stalledIds ? [`stalled=${stalledIds}`] : []),
    ]
    const more = {argv: ['', '', world.siteDir, String(machine.id), operation, ...words], operation}
    const tree = machine.agentTree
    const name = `the ${operation} of ${machine.name}'s ${world.isOld(tree) ? 'old ' : ''}agent`
    this.child = new Process(world, machine, tree, name, more).start(tree.act)
    world.history.push(this.child)
  }
}
