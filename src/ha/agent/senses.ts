/** What the agent learns over the network. Each is asked in the background, so that no cycle waits for a dead host. */
import {type ChildProcess, execFile, spawn} from 'node:child_process'
import type {Placed} from '../../engine/member.js'
import {endpoint} from '../../spec/address.js'
import {zoneOf} from '../../state/zones.js'
import type {Decision, Report} from '../decision.js'
import {haOf, heartbeatAddressesOf, publicPortOf} from '../places.js'
import type {JsonClient} from './https.js'

export class Peers {
  readonly heard = new Map<number, {report: Report; atMs: number; address: string}>()
  readonly #open = new Set<string>()

  constructor(private readonly client: JsonClient) {}

  ask({node, cluster}: Placed): Promise<unknown> {
    const ha = haOf(cluster)
    for (const id of this.heard.keys()) if (!cluster.nodes.some((each) => each.id === id)) this.heard.delete(id)
    const others = cluster.nodes.filter(({id}) => id !== node.id && id in ha.ports)
    const calls = others.flatMap((peer) =>
      heartbeatAddressesOf(ha, peer).map(async (address) => {
        const url = `https://${endpoint(address, publicPortOf(ha, peer.id) + 1)}/report`
        if (this.#open.has(url)) return
        this.#open.add(url)
        const report = await this.client.call<Report>(url, ha.lostTimeoutMs / 2).catch(() => undefined)
        this.#open.delete(url)
        if (report?.id === peer.id) this.heard.set(peer.id, {report, atMs: performance.now(), address})
      }),
    )
    return Promise.all(calls)
  }
}

/** Runs one question at a time, and forgets an answer that has grown old. */
export class Background<Value> {
  #last: {value: Value; atMs: number} | undefined
  #isBusy = false

  constructor(private readonly unknown: Value) {}

  start(ask: () => Promise<Value>): void {
    if (this.#isBusy) return
    this.#isBusy = true
    const atMs = performance.now()
    void ask()
      .then((value) => (this.#last = {value, atMs}))
      .catch(() => undefined)
      .finally(() => (this.#isBusy = false))
  }

  within(ms: number): Value {
    return this.#last && performance.now() - this.#last.atMs < ms ? this.#last.value : this.unknown
  }
}

export async function arbiterAnswers({node, cluster}: Placed): Promise<boolean> {
  const ha = haOf(cluster)
  const named = zoneOf(ha, node)?.arbiters ?? []
  const pings = (named.length > 0 ? named : (ha.gateways[node.id] ?? [])).map(
    (address) =>
      new Promise<boolean>((resolve) =>
        execFile('ping', ['-n', '-c', '1', '-W', '1', address], (error) => resolve(!error)),
      ),
  )
  return (await Promise.all(pings)).includes(true)
}

/** Talks to the root-owned helper, which can do nothing but add and remove that one address. */
export class Vip {
  #helper: ChildProcess | undefined
  #renewedMs = -Infinity
  #isDropped = false

  constructor(
    private readonly helperPath: string | null,
    private readonly lifetimeMs: number,
  ) {}

  get isHeld(): boolean {
    return performance.now() - this.#renewedMs < this.lifetimeMs
  }

  tend(wish: Decision['vip']): void {
    if (this.helperPath === null || wish === 'leave' || (wish === 'drop' && this.#isDropped)) return
    const word = wish === 'drop' ? 'drop' : this.isHeld ? 'renew' : 'take'
    this.#helper ??= this.#start(this.helperPath)
    this.#helper.stdin?.write(`${word}\n`)
    this.#isDropped = wish === 'drop'
    this.#renewedMs = wish === 'drop' ? -Infinity : performance.now()
  }

  #start(path: string): ChildProcess {
    const helper = spawn('sudo', ['-n', path], {stdio: ['pipe', 'inherit', 'inherit']})
    const forget = (): void => {
      this.#helper = undefined
      this.#renewedMs = -Infinity
    }
    helper
      .on('error', forget)
      .on('exit', forget)
      .stdin.on('error', () => undefined)
    return helper
  }
}
