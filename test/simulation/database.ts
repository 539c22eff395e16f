/**
 * A database on one machine: its files, and its server while that runs. With fixed modes it behaves as openGauss, where
 * a standby finds its source among its peers. Otherwise it behaves as PostgreSQL, and needs a slot on the one source.
 */
import {append, contains} from './wal.js'

export class Database {
  /** `{wal, isStandby, slotIds, conf}`, where `conf` is `{names, source, peers, allowed}` and never changes in place. */
  data = null
  /** `{role, isCascade, isFrozen, conf, upstream}`. Its `conf` is the one in force. */
  server = null
  hasKeptData = false
  /** The last whole `data` that a rebuild has set aside. */
  keptCopy = null

  constructor(machine) {
    this.machine = machine
    this.world = machine.world
  }

  get answers() {
    return this.server !== null && !this.server.isFrozen
  }

  /** A rewind that is cut short leaves nothing that could be started. */
  get hasCopy() {
    return this.data ? !this.machine.files.has('half-rewound') : this.keptCopy !== null
  }

  get isPrimary() {
    return this.server?.role === 'primary'
  }

  /** The database that it receives WAL from. */
  get upstream() {
    return this.server?.upstream?.database ?? null
  }

  get followers() {
    return this.world.databases.filter((other) => other.upstream === this)
  }

  configure(changes) {
    this.data.conf = {...this.data.conf, ...changes}
  }

  reload() {
    if (this.answers) this.server.conf = this.data.conf
    else if (this.server) this.server.signals.push(() => this.reload())
  }

  launch(role, isCascade) {
    const {data, machine, world} = this
    machine.files.delete('stopped')
    data.isStandby = role === 'standby'
    this.server = {database: this, role, isCascade, isFrozen: false, signals: [], conf: data.conf, upstream: null}
    world.note(() => `${machine.name} starts as a ${role}`)
    if (role === 'standby') return
    world.referee.startsAsPrimary(this)
    this.checkpoint()
  }

  checkpoint() {
    if (this.isPrimary) this.data.wal = append(this.data.wal, {isCheckpoint: true})
  }

  promote() {
    const {data, server, machine, world} = this
    if (!this.answers || this.isPrimary || (server.isCascade && world.hasFixedModes)) return
    Object.assign(server, {role: 'primary', upstream: null})
    Object.assign(data, {isStandby: false, wal: append(data.wal, {timeline: data.wal.timeline + 1})})
    world.note(() => `${machine.name} is promoted, to timeline ${data.wal.timeline}`)
  }

  /** A frozen server gets the signal when it thaws. A clean stop first sends all WAL to those that stream. */
  signalStop(mode) {
    if (!this.server) return
    if (this.server.isFrozen) return void this.server.signals.push(() => this.signalStop(mode))
    if (mode === 'fast') {
      this.checkpoint()
      this.server.hasStoppedCleanly = true
      for (const follower of this.followers) follower.data.wal = this.data.wal
    }
    this.crash()
  }

  crash() {
    if (this.server) this.world.note(() => `${this.machine.name} stops`)
    this.server = null
  }

  thaw(server) {
    server.isFrozen = false
    for (const deliver of server.signals.splice(0)) if (this.server === server) deliver()
  }

  /** Receives all that its upstream has, after that one has done the same. */
  catchUp(depth = 0) {
    const {upstream} = this
    if (!upstream?.server || depth > 2) return
    upstream.catchUp(depth + 1)
    this.data.wal = upstream.data.wal
  }

  /** Keeps, ends or makes its stream. A stream outlives a change of the source's hba file. */
  reconnect() {
    const {server} = this
    if (server?.role !== 'standby') return
    const {upstream} = this
    if (upstream && upstream.server === server.upstream && this.#wants(upstream) && this.#reaches(upstream)) return
    server.upstream = null
    for (const source of this.#sources()) {
      if (!this.world.hasFixedModes && !source.data.slotIds.has(this.machine.id)) continue
      if (!contains(source.data.wal, this.data.wal)) source.catchUp()
      if (!contains(source.data.wal, this.data.wal) || source.upstream === this) continue
      source.data.slotIds.add(this.machine.id)
      server.upstream = source.server
      return
    }
  }

  /** The source whose history has forked off before the end of this one's WAL. */
  divergedFrom() {
    if (this.server?.role !== 'standby' || this.upstream) return undefined
    const {wal} = this.data
    const isForked = ({data}) => this.world.hasFixedModes || data.wal.timeline > wal.timeline
    return this.#sources().find((source) => isForked(source) && !contains(source.data.wal, wal))
  }

  /** Whether it could log in to that server now. */
  logsInTo(other) {
    return other.answers && this.world.network.isOpen(this.machine, other.machine) && other.#allows(this)
  }

  /** The standbys that stream from this primary and are named in the list in force. */
  confirmers() {
    const {ids} = this.server.conf.names
    return this.followers.filter(({machine}) => ids.includes(machine.id))
  }

  get canAcknowledge() {
    return this.isPrimary && this.answers && this.confirmers().length >= this.server.conf.names.count
  }

  #allows(other) {
    return this.server.conf.allowed.includes(other.machine)
  }

  #wants(source) {
    const {conf, isCascade} = this.server
    if (!this.world.hasFixedModes) return conf.source === source.machine
    const isRightMode = isCascade ? !source.isPrimary && !source.server.isCascade : source.isPrimary
    return isRightMode && conf.peers.includes(source.machine)
  }

  #reaches(source) {
    return this.answers && source.answers && this.world.network.isOpen(this.machine, source.machine)
  }

  #sources() {
    const {hasFixedModes, databases} = this.world
    return databases.filter(
      (source) =>
        source !== this &&
        source.server !== null &&
        this.#wants(source) &&
        this.#reaches(source) &&
        source.#allows(this) &&
        (!hasFixedModes || source.server.conf.peers.includes(this.machine)),
    )
  }
}
