/** The two keys that a cluster has in etcd, through etcd's own JSON gateway. */
import type {Ledger, LedgerEntry} from '../../cluster/quorum/ledger.js'
import type {Placed} from '../../engine/member.js'
import {failure, messageOf} from '../../errors.js'
import {endpoint} from '../../spec/address.js'
import type {ClusterRecord} from '../../state/record.js'
import type {Senses} from '../decision.js'
import {haFile, haOf} from '../places.js'
import {JsonClient, readCredentials} from './https.js'

interface Pair {
  value?: string
  lease?: string
  mod_revision: string
}

const encode = (text: string): string => Buffer.from(text).toString('base64')
const decode = (text: string = ''): string => Buffer.from(text, 'base64').toString()

export function keyOf(cluster: ClusterRecord, name: 'leader' | 'ledger'): string {
  return encode(`/ptk/${cluster.id}/${haOf(cluster).etcdGeneration}/${name}`)
}

export function ledgerEntryIn({value, mod_revision: version}: Pair): LedgerEntry {
  return {...(JSON.parse(decode(value)) as LedgerEntry), version}
}

export class Etcd implements Ledger {
  readonly #client: JsonClient
  readonly #urls: string[]
  readonly #keys: {leader: string; ledger: string}
  readonly #timeoutMs: number
  readonly #leaseSeconds: number
  readonly #me: string
  #leaseId: string | undefined

  constructor(placed: Placed) {
    const {node, cluster} = placed
    const {etcd, etcdMembers, lostTimeoutMs} = haOf(cluster)
    // The member on this host is the one that a partition leaves in reach.
    const members = [...etcdMembers].sort((a, b) => Number(b.id === node.id) - Number(a.id === node.id))
    const own = members.map(({address}) => `https://${endpoint(address, etcd.clientPort)}`)
    this.#urls = own.length > 0 ? own : [...etcd.endpoints]
    this.#client = new JsonClient(readCredentials(haFile(placed, own.length > 0 ? './' : 'etcd-')), true)
    this.#keys = {leader: keyOf(cluster, 'leader'), ledger: keyOf(cluster, 'ledger')}
    this.#timeoutMs = Math.max(500, lostTimeoutMs / 5)
    this.#leaseSeconds = Math.ceil(lostTimeoutMs / 1000)
    this.#me = encode(String(node.id))
  }

  /** Takes the lease if it is free, or was this node's before its agent restarted. */
  async hold(): Promise<Senses['lease']> {
    if (this.#leaseId) {
      const {result} = await this.#call<{result?: {TTL?: string}}>('lease/keepalive', {ID: this.#leaseId})
      if (Number(result?.TTL) > 0) return 'mine'
    }
    this.#leaseId = undefined
    const holder = await this.#get(this.#keys.leader)
    if (holder && holder.value !== this.#me && (await this.#isRenewed(holder))) return 'taken'
    const {ID} = await this.#call<{ID: string}>('lease/grant', {TTL: this.#leaseSeconds})
    if (!(await this.#replace(this.#keys.leader, holder?.mod_revision ?? '0', {value: this.#me, lease: ID})))
      return 'taken'
    // Ending the old lease tells its holder, whose renewals would otherwise go on succeeding.
    if (holder?.lease) await this.#call('lease/revoke', {ID: holder.lease}).catch(() => undefined)
    this.#leaseId = ID
    return 'mine'
  }

  async watch(): Promise<Senses['lease']> {
    const holder = await this.#get(this.#keys.leader)
    return holder && holder.value !== this.#me && (await this.#isRenewed(holder)) ? 'taken' : 'lapsed'
  }

  async release(): Promise<Senses['lease']> {
    const ID = this.#leaseId
    this.#leaseId = undefined
    if (ID) await this.#call('lease/revoke', {ID})
    return 'unknown'
  }

  async read(): Promise<LedgerEntry | null> {
    const pair = await this.#patiently(() => this.#get(this.#keys.ledger))
    return pair ? ledgerEntryIn(pair) : null
  }

  async write({version, ...entry}: LedgerEntry): Promise<void> {
    const value = encode(JSON.stringify(entry))
    // A first try may have gone through without an answer.
    const isDone = async (): Promise<boolean> =>
      (await this.#replace(this.#keys.ledger, version, {value})) ||
      (await this.#get(this.#keys.ledger))?.value === value
    if (!(await this.#patiently(isDone)))
      throw failure('ETCD_CHANGED', 'Another node has changed the cluster in etcd meanwhile.')
  }

  /** A new etcd leader gives every lease its full time again, so waiting for the end would double a failover's delay. */
  async #isRenewed({lease}: Pair): Promise<boolean> {
    const {TTL} = await this.#call<{TTL?: string}>('lease/timetolive', {ID: lease})
    return Number(TTL) >= this.#leaseSeconds / 2
  }

  async #get(key: string): Promise<Pair | undefined> {
    return (await this.#call<{kvs?: Pair[]}>('kv/range', {key})).kvs?.[0]
  }

  async #replace(key: string, version: string, put: {value: string; lease?: string}): Promise<boolean> {
    const compare = [{key, target: 'MOD', result: 'EQUAL', mod_revision: version}]
    return (
      (await this.#call<{succeeded?: boolean}>('kv/txn', {compare, success: [{request_put: {key, ...put}}]}))
        .succeeded === true
    )
  }

  async #patiently<Result>(attempt: () => Promise<Result>): Promise<Result> {
    for (let left = 2 * this.#urls.length; ; left--) {
      try {
        return await attempt()
      } catch (error) {
        if (left === 1) throw failure('ETCD_UNREACHABLE', `etcd does not answer: ${messageOf(error)}`)
      }
    }
  }

  async #call<Answer>(path: string, body: unknown): Promise<Answer> {
    const [url = ''] = this.#urls
    try {
      const answer = await this.#client.call<Answer & {error?: unknown}>(`${url}/v3/${path}`, this.#timeoutMs, body)
      if (answer.error) throw new Error(JSON.stringify(answer.error))
      return answer
    } catch (error) {
      if (this.#urls[0] === url) this.#urls.push(this.#urls.shift() ?? url)
      throw error
    }
  }
}
