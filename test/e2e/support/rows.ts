import {expect} from 'vitest'

let lastRow = 0

/** Rows that a client beside a server has written, of which only the acknowledged ones are remembered. */
export class Rows {
  acknowledged = []

  constructor(cluster) {
    this.cluster = cluster
  }

  create(host) {
    return this.cluster.sql(host, 'create table kept (n int)')
  }

  /** Gives how many were acknowledged. It stops at the first that is not, and ends that session without cancelling. */
  async write(host, count, {patienceSeconds = 20} = {}) {
    const numbers = Array.from({length: count}, () => ++lastRow)
    const insert = `timeout -s KILL ${patienceSeconds} ${this.cluster.engine.client} -Xq -d postgres -c "insert into kept values ($n)"`
    const said = await this.cluster.asUser(
      host,
      `for n in ${numbers.join(' ')}; do ${insert} 2>/dev/null || break; echo $n; done`,
    )
    const written = said.split('\n').filter(Boolean)
    this.acknowledged.push(...written)
    return written.length
  }

  async acknowledges(host) {
    return (await this.write(host, 1, {patienceSeconds: 4})) === 1
  }

  async expectAllOn(host) {
    const stored = (await this.cluster.sql(host, 'select n from kept')).split('\n')
    expect(this.acknowledged.length).toBeGreaterThan(0)
    expect(this.acknowledged.filter((n) => !stored.includes(n))).toEqual([])
  }
}
