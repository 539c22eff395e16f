import {runCommand} from './process.js'

const NEW_CONNECTIONS = 'tcp flags & (syn | ack) == syn'

/** What one end of the lab's links refuses to receive. The rules live in that end's own network namespace. */
export class Firewall {
  #refused = new Map()
  #pid
  #loading = Promise.resolve()

  /** Peers are told apart by `mac`, which also covers a virtual address. */
  constructor(mac) {
    this.mac = mac
  }

  /** `pid` is a process in the namespace, or undefined while the host has no power. */
  attach(pid) {
    this.#pid = pid
    return this.#refused.size > 0 ? this.#load() : undefined
  }

  refuse(peer, {newConnectionsOnly}) {
    this.#refused.set(peer, `ether saddr ${peer.mac} ${newConnectionsOnly ? NEW_CONNECTIONS : ''} drop`)
    return this.#load()
  }

  admit(peer) {
    return this.#refused.delete(peer) ? this.#load() : undefined
  }

  /** One load at a time, so that the last change wins. */
  #load() {
    const load = async () => {
      const pid = this.#pid
      if (!pid) return
      const rules = ['type filter hook input priority 0', ...this.#refused.values()].join('\n')
      const input = `add table ip links\ndelete table ip links\ntable ip links {\nchain input {\n${rules}\n}\n}\n`
      await runCommand(['nsenter', '--target', String(pid), '--net', 'nft', '-f', '-'], {input}).catch((error) => {
        if (this.#pid === pid) throw error
      })
    }
    return (this.#loading = this.#loading.then(load, load))
  }
}

/** A host or an operator, as one end of the links to all the others. */
export class Endpoint {
  constructor(address, mac) {
    this.address = address
    this.firewall = new Firewall(mac)
  }

  /**
   * Drops the packets between this end and each of `peers` in silence, also after a boot. `direction` is 'both', 'out'
   * (what this end sends) or 'in'. TCP needs both directions, so for a link that works from one side only, add
   * `newConnectionsOnly`: open connections then go on, and the other side can still open new ones.
   */
  async block(peers, {direction = 'both', newConnectionsOnly = false} = {}) {
    if (!['both', 'in', 'out'].includes(direction)) throw new Error(`unknown direction: ${direction}`)
    const changes = [peers]
      .flat()
      .flatMap(({firewall}) => [
        direction !== 'out' && this.firewall.refuse(firewall, {newConnectionsOnly}),
        direction !== 'in' && firewall.refuse(this.firewall, {newConnectionsOnly}),
      ])
    await Promise.all(changes)
  }

  /** Reopens these links in both directions. */
  async unblock(peers) {
    const changes = [peers]
      .flat()
      .flatMap(({firewall}) => [this.firewall.admit(firewall), firewall.admit(this.firewall)])
    await Promise.all(changes)
  }
}
