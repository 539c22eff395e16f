/** The only source of chance, so that a seed fixes the whole schedule. */
export class Random {
  #state

  constructor(seed) {
    this.#state = Math.imul(seed, 0x9e3779b1)
  }

  /** From 0 up to, but not including, 1. */
  next() {
    const state = (this.#state = (this.#state + 0x6d2b79f5) | 0)
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state)
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32
  }

  chance(probability) {
    return this.next() < probability
  }

  between(least, most) {
    return least + Math.floor(this.next() * (most - least + 1))
  }

  pick(items) {
    return items[Math.floor(this.next() * items.length)]
  }

  /** A key of `weights`. */
  weighted(weights) {
    let total = 0
    for (const key in weights) total += weights[key]
    let left = this.next() * total
    for (const key in weights) if ((left -= weights[key]) < 0) return key
  }
}
