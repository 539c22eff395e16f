/** Who can open a connection to whom. A link that is cut one way still carries what the other end has opened. */
export class Network {
  #cuts = []

  constructor(world) {
    this.world = world
  }

  /** Gives a function that heals these links, each `[from, to]`. */
  cut(links) {
    for (const [from, to] of links) from.blocked.push(to)
    this.#cuts.push(...links)
    return () => {
      for (const [from, to] of links) from.blocked.splice(from.blocked.indexOf(to), 1)
      this.#cuts = this.#cuts.filter((link) => !links.includes(link))
    }
  }

  /** An operator who works `beside` a machine has that machine's view of the others. */
  isOpen(from, to) {
    if (!from.isOn || !to.isOn) return false
    return from === to || !(from.blocked.includes(to) || from.beside?.blocked.includes(to))
  }

  isOpenToAll(machine) {
    return machine.isOn && !this.#cuts.some(([, to]) => to === machine)
  }
}
