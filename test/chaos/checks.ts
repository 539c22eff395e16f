/** The promise, as the clients saw it. */
import {TABLE} from '../lab/writer.js'

export function requireDurable({lost, overlaps, acknowledged, lostEarlier = 0}) {
  const faults = [
    lost > 0 && `${lost} of ${acknowledged} acknowledged writes are lost`,
    lostEarlier > 0 && `${lostEarlier} writes of earlier rounds are lost`,
    overlaps > 0 && 'two nodes acknowledged writes at once',
  ]
  if (faults.some(Boolean)) throw new Error(faults.filter(Boolean).join(', and '))
}

/** Clients that write to every node, from a machine whose links never fail. */
export class Clients {
  #rowsBefore

  static async start({cluster, clientMachine: from, primary}) {
    const {lab} = cluster
    const login = cluster.login(primary)
    const hosts = lab.hosts.map(({address}) => ({host: address, port: login.port}))
    const clients = Object.assign(new Clients(), {cluster, from, writer: lab.startWriter({...login, hosts, from})})
    await clients.writer.progress(5)
    clients.#rowsBefore = await clients.#earlierRowsOn(primary)
    return clients
  }

  /** The hosts whose server answers and has every row acknowledged so far. */
  async holdersAmong(hosts) {
    const holds = async (host) =>
      (await this.writer.missingOn(this.cluster.login(host))) === 0 &&
      (await this.#earlierRowsOn(host)) >= this.#rowsBefore
    const answers = await Promise.allSettled(hosts.map(holds))
    return hosts.filter((_, index) => answers[index].value)
  }

  /** Stops the writes, and throws unless this host has them all. */
  async requireAllOn(host) {
    const report = await this.writer.end()
    const lost = await this.writer.missingOn(this.cluster.login(host))
    requireDurable({...report, lost, lostEarlier: this.#rowsBefore - (await this.#earlierRowsOn(host))})
    return report
  }

  /** For a cluster that is not Normal: a sentence on what each server that answers has. */
  async account() {
    const {acknowledged, overlaps} = await this.writer.end()
    const {lab} = this.cluster
    const describe = async (host) => {
      const login = this.cluster.login(host)
      const [{standby}] = await lab.query(login, 'select pg_is_in_recovery() as standby', {from: this.from})
      return `${host.name} (${standby ? 'standby' : 'primary'}) lacks ${await this.writer.missingOn(login)}`
    }
    const answers = (await Promise.allSettled(lab.hosts.map(describe))).flatMap(({value}) => value ?? [])
    const rivals = overlaps > 0 ? ' Two nodes acknowledged writes at once.' : ''
    return `Of ${acknowledged} acknowledged writes: ${answers.join(', ') || 'no server answers'}.${rivals}`
  }

  async #earlierRowsOn(host) {
    const question = `select count(*) as n from ${TABLE} where writer <> '${this.writer.id}'`
    return Number((await this.cluster.lab.query(this.cluster.login(host), question, {from: this.from}))[0].n)
  }
}
