/**
 * A cluster with the real decision function and the real rule of the fence. Servers, links, etcd and the steps of an
 * operation are a model: it shows that the rules are sound, and says nothing of any engine.
 */
import {engineNamed} from '../../../src/engine/index.js'
import {confirmersOf, isVoter, synchronousOf} from '../../../src/engine/member.js'
import {decide, freshMemory, recentReports} from '../../../src/ha/decide.js'
import {riskOf} from '../../../src/repair/fence.js'
import {readHaText} from '../../../src/spec/read.js'
import {recordOf} from '../cluster/fake-cluster.js'

const TICK_MS = 1000
const FAULTY_TICKS = 70
const CALM_TICKS = 110
const ETCD = 0
const engine = engineNamed('postgresql')
const POLICY = readHaText({primary_lost_timeout: '6s', restart_strategy: '3/1'}, 'simulation').policy

function randomFrom(seed) {
  let state = seed
  return (count) => {
    state = (state + 0x6d2b79f5) | 0
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state)
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed
    return ((mixed ^ (mixed >>> 14)) >>> 0) % count
  }
}

const newer = (a, b) =>
  (b.failovers - a.failovers || b.exclusions - a.exclusions || b.revision - a.revision) > 0 ? b : a
const entryOf = (record, id) => record.nodes.find((node) => node.id === id)
const withState = (record, ids, membership, more = {}) => ({
  ...record,
  revision: record.revision + 1,
  nodes: record.nodes.map((node) => (ids.includes(node.id) ? {...node, membership} : node)),
  ...more,
})

/** `without` takes a safeguard out: `fence` or `ledger`. */
export class Simulation {
  constructor(seed, without = null) {
    const random = (this.random = randomFrom(seed))
    const size = 2 + random(4)
    const mode = size === 2 && random(2) ? 'lite' : 'full'
    const ha = {...POLICY, mode, isPaused: false, onDeadPrimary: random(2) ? 'restart' : 'failover'}
    const confirmers =
      mode === 'lite'
        ? {ids: [6001, 6002], otherZones: false}
        : size > 2 && !random(3)
          ? {ids: [6001, 6002, 6003, 6004, 6005], otherZones: true}
          : null
    const record = recordOf(Array(size).fill({}), {ha, confirmers, synchronous: size > 3 ? 1 + random(2) : 1})
    record.nodes.forEach((node, index) => (node.zone = `AZ${index % 2}`))
    Object.assign(this, {
      without,
      ha,
      nowMs: 0,
      cuts: new Set(),
      acknowledged: new Set(),
      writes: 0,
      faults: [],
      lockedBy: null,
    })
    this.etcd = {holder: null, renewedMs: 0, record, claimed: 0}
    this.nodes = record.nodes.map(({id}, index) => ({
      ...{
        id,
        record,
        isOn: true,
        isFrozen: false,
        runs: true,
        role: index === 0 ? 'primary' : 'standby',
        follows: 6001,
        wal: [],
      },
      // Clocks run at different speeds, and safety may not care.
      ...{pace: [1, 1, 1, 0.5, 3][random(5)], ...this.newAgent(0)},
    }))
  }

  newAgent(nowMs) {
    return {memory: freshMemory(nowMs), heard: new Map(), lease: 'unknown', report: null, work: null}
  }

  /** Gives what went wrong, or null. */
  run() {
    for (let tick = 0; tick < FAULTY_TICKS + CALM_TICKS; tick++) {
      this.nowMs += TICK_MS
      if (tick < FAULTY_TICKS && this.random(5) === 0) this.strike()
      if (tick === FAULTY_TICKS) this.heal()
      for (const node of this.nodes) if (this.isLive(node)) this.cycle(node)
      const writers = this.nodes.filter((node) => this.write(node))
      if (writers.length > 1) return `two nodes acknowledged writes at ${tick}`
      if (writers[0] && this.lacks(writers[0])) return `node ${writers[0].id} lacks an acknowledged write at ${tick}`
      this.isWritable = writers.length === 1
    }
    return null
  }

  lacks({wal}) {
    return wal.filter((write) => this.acknowledged.has(write)).length < this.acknowledged.size
  }

  strike() {
    const node = this.nodes[this.random(this.nodes.length)]
    const others = [ETCD, ...this.nodes.map(({id}) => id)].filter((id) => id !== node.id)
    const faults = {
      power: () => (node.isOn ? this.powerOff(node) : this.boot(node)),
      kill: () => (node.runs = false),
      freeze: () => (node.isFrozen = !node.isFrozen),
      isolate: () => others.forEach((id) => this.cuts.add(`${id}>${node.id}`).add(`${node.id}>${id}`)),
      oneWay: () => others.forEach((id) => this.cuts.add(this.random(2) ? `${id}>${node.id}` : `${node.id}>${id}`)),
      etcd: () => this.nodes.forEach(({id}) => this.cuts.add(`${id}>${ETCD}`)),
      mend: () => this.cuts.clear(),
      heal: () => this.heal(),
    }
    const name = Object.keys(faults)[this.random(8)]
    this.faults.push(`${this.nowMs / 1000}: ${name} ${node.id}`)
    faults[name]()
  }

  powerOff(node) {
    if (this.lockedBy === node) this.lockedBy = null
    Object.assign(node, {isOn: false, runs: false, isFrozen: false}, this.newAgent(0))
  }

  boot(node) {
    Object.assign(node, {isOn: true}, this.newAgent(this.nowMs * node.pace))
  }

  heal() {
    this.cuts.clear()
    for (const node of this.nodes) node.isFrozen = false
    for (const node of this.nodes) if (!node.isOn) this.boot(node)
  }

  isLive(node) {
    return node.isOn && !node.isFrozen
  }

  /** Whether `from` can open a connection. */
  reaches(from, to) {
    return from === to || ((to === ETCD || this.isLive(to)) && !this.cuts.has(`${from.id}>${to.id ?? ETCD}`))
  }

  streams(standby, primary = this.nodes.find(({id}) => id === standby.follows)) {
    if (!primary || standby.follows !== primary.id || standby.role !== 'standby' || primary.role !== 'primary')
      return false
    const isPrefix = standby.wal.length === 0 || primary.wal[standby.wal.length - 1] === standby.wal.at(-1)
    return standby.runs && primary.runs && this.isLive(standby) && this.reaches(standby, primary) && isPrefix
  }

  /** Every node that runs as a primary has a client. Standbys get the WAL at their own pace. */
  write(node) {
    if (!this.isLive(node) || !node.runs || node.role !== 'primary') return false
    const placed = {node: entryOf(node.record, node.id), cluster: node.record}
    const asked = confirmersOf(placed).map(({id}) => id)
    node.wal.push(++this.writes)
    let missing = synchronousOf(placed)
    for (const standby of this.nodes.filter((other) => this.streams(other, node))) {
      const confirms = missing > 0 && asked.includes(standby.id)
      if (confirms || this.random(2)) standby.wal.push(...node.wal.slice(standby.wal.length))
      if (confirms) missing--
    }
    if (missing === 0) this.acknowledged.add(this.writes)
    return missing === 0
  }

  cycle(node) {
    const {ha} = this
    const nowMs = this.nowMs * node.pace
    for (const peer of this.nodes)
      if (peer !== node && peer.report && this.reaches(node, peer))
        node.heard.set(peer.id, {report: peer.report, atMs: nowMs})
    const peers = [...node.heard.values()]
    const {record} = node
    const self = {
      ...{
        id: node.id,
        failovers: record.failovers,
        exclusions: record.exclusions,
        revision: record.revision,
        role: node.role,
        isHeld: false,
        hasVip: false,
      },
      fencedIds: record.nodes.filter(({membership}) => membership === 'fenced').map(({id}) => id),
      server: node.runs ? node.role : 'stopped',
      isStreaming: this.streams(node),
      hears: recentReports({peers, nowMs, ha}).map(({id}) => id),
    }
    const senses = {
      node: entryOf(record, node.id),
      cluster: record,
      ha,
      nowMs,
      self,
      peers,
      lease: node.lease,
      hasStaleStandbys: false,
      hasStaleClaim: this.etcd.claimed > record.failovers,
    }
    const isLocked = this.lockedBy !== null && this.reaches(this.lockedBy, node) && this.isLive(this.lockedBy)
    const {decision, memory} = decide(
      {...senses, arbiterAnswers: this.reaches(node, ETCD), isLocked, running: node.work?.name ?? null},
      node.memory,
    )
    Object.assign(node, {
      memory,
      report: {...self, hasGivenUp: memory.hasGivenUp, isShort: memory.isShort},
      lease: this.tend(node, decision.lease),
    })
    const {action} = (node.decision = decision)
    if (action === 'step-down') node.runs = false
    else if (action === 'abort') this.finish(node)
    else if (action !== 'none') this.begin(node, action)
    // Each step takes a cycle, so that faults fall between them.
    if (node.work?.steps.next().done) this.finish(node)
  }

  tend(node, wish) {
    const {etcd} = this
    if (this.ha.mode === 'lite' || !this.reaches(node, ETCD)) return 'unknown'
    const isTaken =
      etcd.holder !== null && etcd.holder !== node && this.nowMs - etcd.renewedMs < this.ha.lostTimeoutMs / 2
    if (wish === 'release' && etcd.holder === node) etcd.holder = null
    if (wish === 'release') return 'unknown'
    if (wish === 'hold' && !isTaken) Object.assign(etcd, {holder: node, renewedMs: this.nowMs})
    return isTaken ? 'taken' : wish === 'hold' ? 'mine' : 'lapsed'
  }

  /** Its lock keeps others off the hosts that it reaches, and a host that another has locked since then refuses it. */
  begin(node, name) {
    const seen = this.nodes.filter((other) => this.reaches(node, other))
    if (
      seen.some(
        ({lock}) =>
          lock?.work &&
          lock !== node &&
          this.isLive(lock) &&
          seen.some((other) => other.lock === lock && this.reaches(lock, other)),
      )
    )
      return
    for (const other of seen) other.lock = node
    const record = seen.map((other) => other.record).reduce(newer)
    const can = (other) => other.lock === node && this.reaches(node, other)
    const save = (next) => seen.filter(can).forEach((other) => (other.record = next))
    const operations = {failover: this.failover, 'drop-standbys': this.drop, restart: this.restart, mend: this.mend}
    node.work = {name, steps: operations[name].call(this, {node, seen, record, can, save})}
    this.lockedBy = node
  }

  finish(node) {
    node.work = null
    if (this.lockedBy === node) this.lockedBy = null
  }

  *failover({node, seen, record: known, can, save}) {
    let record = known
    const isIn = (other) => isVoter(entryOf(record, other.id))
    if (!record.failover) {
      if (seen.some((other) => other.runs && other.role === 'primary' && isIn(other))) return
      const asksEtcd = this.ha.mode === 'full' && this.without !== 'ledger'
      if (asksEtcd && !this.reaches(node, ETCD)) return
      if (asksEtcd) record = newer(record, this.etcd.record)
      const standbys = seen.filter((other) => other.role === 'standby' && isIn(other))
      const isUnsafe = (ids) => ids.length === 0 || (this.without !== 'fence' && riskOf({record, engine}, ids))
      if (isUnsafe(standbys.map(({id}) => id))) return
      if (asksEtcd) Object.assign(this.etcd, {record, claimed: record.failovers + 1})
      yield
      const detached = standbys.filter(can)
      for (const standby of detached) Object.assign(standby, {runs: true}, this.without !== 'fence' && {follows: null})
      if (isUnsafe(detached.map(({id}) => id))) return
      const [furthest] = [...detached].sort((a, b) => b.wal.length - a.wal.length)
      yield
      const out = record.nodes.filter((each) => isVoter(each) && !detached.some(({id}) => id === each.id))
      save(
        (record = withState(
          record,
          out.map(({id}) => id),
          'fenced',
          {failovers: record.failovers + 1, failover: {to: furthest.id}},
        )),
      )
      if (!detached.every(can)) return
      yield
    } else if (seen.find(({id}) => id === record.failover.to)?.role !== 'primary') {
      if (!record.nodes.filter(isVoter).every(({id}) => seen.some((other) => other.id === id && can(other)))) return
    }
    const chosen = seen.find(({id}) => id === record.failover.to)
    if (!chosen || !can(chosen)) return
    save(record)
    Object.assign(chosen, {role: 'primary', runs: true})
    yield
    if (!can(chosen)) return
    const followers = seen.filter(
      (other) => other !== chosen && isIn(other) && can(other) && this.reaches(other, chosen),
    )
    for (const follower of followers) Object.assign(follower, {follows: chosen.id, wal: [...chosen.wal]})
    const late = record.nodes.filter((each) => isVoter(each) && ![chosen, ...followers].some(({id}) => id === each.id))
    save(
      withState(
        record,
        late.map(({id}) => id),
        'fenced',
        {failover: null},
      ),
    )
  }

  *drop({node, seen, record, can, save}) {
    const placed = {node: entryOf(record, node.id), cluster: record}
    if (record.failover || !isVoter(placed.node)) return
    const staying = seen.filter((other) => this.streams(other, node))
    const lost = confirmersOf(placed).filter(({id}) => !staying.some((other) => other.id === id))
    if (confirmersOf(placed).length - lost.length >= synchronousOf(placed)) return
    for (const standby of staying) standby.wal = [...node.wal]
    const next = withState(
      record,
      lost.map(({id}) => id),
      'fenced',
      {exclusions: record.exclusions + 1},
    )
    if (this.without !== 'ledger' && (!this.reaches(node, ETCD) || this.etcd.claimed > record.failovers)) return
    this.etcd.record = next
    yield
    if (can(node)) save(next)
  }

  /** A primary starts only with proof that no standby has been promoted. */
  *restart({node, seen, record}) {
    yield
    const placed = {node: entryOf(record, node.id), cluster: record}
    if (record.failover || placed.node.membership === 'fenced') return
    const others = record.nodes.filter((each) => isVoter(each) && each.id !== node.id)
    const witnesses = seen.filter((other) => other !== node && other.role === 'standby' && other.follows === node.id)
    const isProved =
      others.every(({id}) => seen.some((other) => other.id === id)) || witnesses.length >= synchronousOf(placed)
    if (node.role === 'standby' || isProved) node.runs = true
  }

  *mend({node, seen, record, can, save}) {
    const primary = seen.find((other) => other.runs && other.role === 'primary' && isVoter(entryOf(record, other.id)))
    if (!primary || record.failover) return
    const isMember = entryOf(record, node.id).membership === 'member'
    let next = record
    if (!isMember) save((next = withState(record, [node.id], 'joining')))
    yield
    if (!can(primary) || !can(node)) return
    if (primary !== node) Object.assign(node, {wal: [...primary.wal], role: 'standby', runs: true, follows: primary.id})
    if (!isMember) save((next = withState(next, [node.id], 'member')))
    const isWhole = this.nodes.every(
      (other) => !isVoter(entryOf(next, other.id)) || (can(other) && (other === primary || this.streams(other))),
    )
    if (isWhole && this.etcd.claimed > next.failovers && this.reaches(node, ETCD))
      Object.assign(this.etcd, {record: next, claimed: next.failovers})
  }
}
