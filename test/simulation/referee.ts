/** A client that writes to every primary, and judges the promise by what is acknowledged. */
import {append, contains, FIRST_RECORD} from './wal.js'

export class Referee {
  /** Every acknowledged commit is this record or comes before it. */
  acknowledged = FIRST_RECORD
  /** The database that can acknowledge a commit now. */
  writer = null
  /** Set while a forced command may lose commits. */
  isForced = false
  /** A primary whose disk went back in time, and whether a node with the commits has been in sight ever since. */
  #rollback = null
  #slowUntilMs = new Map()

  constructor(world) {
    this.world = world
  }

  look() {
    const {world} = this
    this.#watchRollback()
    let writer = null
    for (const database of world.databases) {
      if (!database.isPrimary || !database.answers) continue
      const {canAcknowledge} = database
      if (canAcknowledge && writer)
        return world.fail('two primaries', `${writer.machine.name} and ${database.machine.name} both acknowledge`)
      if (canAcknowledge) writer = database
      if (world.random.chance(world.pace.writes)) this.#write(database, canAcknowledge)
    }
    if (writer !== this.writer) world.note(() => `${writer?.machine.name ?? 'no node'} acknowledges commits`)
    this.writer = writer
    if (!writer || contains(writer.data.wal, this.acknowledged)) return
    if (this.isForced) this.acknowledged = FIRST_RECORD
    else world.fail('lost commit', `${writer.machine.name} acknowledges commits, and lacks an earlier one`)
  }

  /** The promise covers it only while another node that has the commits can be reached. */
  wentBack(database) {
    this.#rollback = {database, isCovered: true}
    this.#watchRollback()
  }

  get hasRolledBackPrimary() {
    return this.#rollback !== null
  }

  /** A machine whose answer comes too late cannot be reached either. */
  noteDelay(machine, delayMs) {
    this.#slowUntilMs.set(machine, Math.max(this.#slowUntilMs.get(machine) ?? 0, this.world.clock.nowMs + delayMs))
    this.#watchRollback()
  }

  startsAsPrimary(database) {
    const rollback = this.#rollback
    if (rollback?.database === database && !rollback.isCovered) this.world.leavePromise()
  }

  #watchRollback() {
    if (!this.#rollback) return
    const {database} = this.#rollback
    const {databases, network} = this.world
    if (!database.data || database.data.isStandby || contains(database.data.wal, this.acknowledged))
      return void (this.#rollback = null)
    const isInSight = (other) =>
      other.answers &&
      !(this.#slowUntilMs.get(other.machine) > this.world.clock.nowMs) &&
      database.data.conf.names.ids.includes(other.machine.id) &&
      other.server.conf.allowed.includes(database.machine) &&
      contains(other.data.wal, this.acknowledged) &&
      network.isOpenToAll(other.machine)
    this.#rollback.isCovered &&= databases.some(isInSight)
  }

  /** Only as many standbys get it as the commit waits for. The others get it by chance. */
  #write(primary, canAcknowledge) {
    const {random, pace, databases} = this.world
    const wal = (primary.data.wal = append(primary.data.wal))
    if (canAcknowledge) {
      const confirmers = primary.confirmers()
      for (let left = primary.server.conf.names.count; left > 0; left--)
        confirmers.splice(random.between(0, confirmers.length - 1), 1)[0].catchUp()
      if (contains(wal, this.acknowledged)) this.acknowledged = wal
    }
    for (const other of databases) if (other.upstream && !random.chance(pace.lag)) other.catchUp()
  }
}
