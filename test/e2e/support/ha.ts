import {expect} from 'vitest'
import {TestCluster} from './cluster.js'

export const VIP = '10.77.0.100'
const PATIENCE = {timeout: 150_000, interval: 500}

/** A cluster with HA, looked at as a load balancer would. */
export class HaCluster extends TestCluster {
  constructor(lab, engine, nodes, ha = {}, global = {}) {
    const zones = [...new Set(nodes.map(({az_name: name = 'AZ1'}) => name))].map((name) => ({name, vip: VIP}))
    const listed = nodes.map((node, index) => ({role: index === 0 ? 'primary' : 'standby', ...node}))
    super(lab, engine, {nodes: listed, global: {...global, ha: {primary_lost_timeout: '6s', zones, ...ha}}})
  }

  /** The hosts whose agent answers this path with 200. */
  async saying(path, hosts = this.hosts) {
    const ask = hosts.map(
      ({address}) => `curl -sf -m 1 -o /dev/null http://${address}:8081${path} && echo ${address} &`,
    )
    const {stdout} = await this.lab.operator(`${ask.join('\n')}\nwait`)
    return hosts.filter(({address}) => stdout.includes(address))
  }

  async countInHistory(wanted) {
    const {history} = (await this.ok(['ha', 'history', '--json', '--limit', '999'])).json()
    return history.filter(({action}) => action === wanted).length
  }

  /** Says what the agents did, if the wait is in vain. */
  async until(question) {
    try {
      await expect.poll(question, PATIENCE).toBe(true)
    } catch {
      throw new Error(`still not so: ${question}\n${(await this.ptk(['ha', 'history', '--limit', '25'])).stdout}`)
    }
  }

  async primaryAmong(hosts = this.hosts) {
    let found
    await this.until(async () => (found = await this.saying('/primary', hosts)).length === 1)
    return found[0]
  }

  /** Waits until the agents have made the cluster whole, and gives its primary. */
  async whole(hosts = this.hosts) {
    await this.until(async () => (await this.saying('/replica', hosts)).length === hosts.length - 1)
    const primary = await this.primaryAmong(hosts)
    // The agent that has mended the last node holds the lock a moment longer.
    await this.until(
      async () =>
        (
          await primary.sh(`pgrep -f '[a]ct.mjs' || flock -n ${this.base}/tool/ptk echo free`, {check: false})
        ).stdout.trim() === 'free',
    )
    return primary
  }

  async vipHolders(hosts = this.hosts) {
    const found = await Promise.all(hosts.map((host) => host.sh(`ip -o address show to ${VIP}`)))
    return hosts.filter((_, index) => found[index].stdout !== '')
  }

  others(host) {
    return this.hosts.filter((each) => each !== host)
  }

  /** Runs a fault under writes to every node. Nothing may be lost, and the nodes must take writes in turn. */
  async through(fault, {turns = 2} = {}) {
    const before = await this.whole()
    const report = await this.losingNothing(async (writer) => {
      await fault(before, writer)
      const primary = await this.whole()
      await expect
        .poll(() => this.vipHolders().then((hosts) => hosts.map(({name}) => name)), {timeout: 20_000})
        .toEqual([primary.name])
    })
    expect(report.turns, (await this.ptk(['ha', 'history'])).stdout).toHaveLength(turns)
    return report
  }
}
