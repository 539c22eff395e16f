/** A host: its power, the files of ptk's site, the site's lock, and what runs there. */
import {bootScript} from './boot.js'
import {Database} from './database.js'

export const RECORD_FILE = 'cluster.json'

export class Machine {
  isOn = true
  isGone = false
  /** Ends with a power cut, and all that runs on the machine with it. */
  life = {isAlive: true}
  blocked = []
  /** The id of the node that was put here. */
  id = 0
  hasSite = false
  /** The files in the site, by name. */
  files = new Map()
  /** `{connection, expiresMs}`, for as long as the holder's shell lives. */
  lock = null
  /** The last holder's token, which stays in its file. */
  token = ''
  /** The commands that are changing something. */
  busy = 0
  /** The source tree that its agent was built from. */
  agentTree = null
  agent = null
  etcdGeneration = null

  constructor(world, number) {
    this.world = world
    this.name = `host${number}`
    this.database = new Database(this)
  }

  get isLocked() {
    return this.lock !== null && this.world.clock.nowMs < this.lock.expiresMs
  }

  powerOff() {
    this.life.isAlive = false
    Object.assign(this, {isOn: false, lock: null, busy: 0})
    this.database.server = null
    this.agent?.end()
    for (const process of this.world.processes.filter(({place}) => place === this)) process.kill()
  }

  boot() {
    if (this.isOn || this.isGone) return
    Object.assign(this, {isOn: true, life: {isAlive: true}})
    this.world.clock.start(bootScript(this), this.life)
    this.world.superviseAgent(this)
  }
}
