/** The two writes of a failover: its claim to a term, and its choice. */
import {type Member, wantedRule} from '../../engine/member.js'
import {failure, messageOf, PtkError} from '../../errors.js'
import {type ClusterRecord, type NodeRecord, RECORD_FORMAT} from '../../state/record.js'
import type {Registry} from '../registry.js'
import {riskOf, rulesToFence} from './fence.js'
import {readLedger} from './ledger.js'
import {withRules} from './rules.js'
import {contextIn} from './settled.js'

export class Election {
  /** The record that it goes by. */
  readonly #base: ClusterRecord
  readonly #term: number
  /** The standbys that have done every step so far. */
  #ids: number[]
  #etcdFault: string | null = null
  readonly #faults: string[] = []

  constructor(
    private readonly registry: Registry,
    private readonly standbys: readonly [Member, ...Member[]],
    private readonly force: boolean,
  ) {
    this.#base = registry.current
    this.#term = Math.max(this.#base.claimed, this.#base.term) + 1
    this.#ids = standbys.map(({node}) => node.id)
  }

  /** From here on, no change by the old primary finds a quorum unless it takes a later term. */
  async claim(): Promise<void> {
    const {registry} = this
    registry.hold(null)
    if (this.force) registry.allowHealing(this.standbys.map(({node}) => node))
    await this.#store({claimed: this.#term}, this.#term - 1)
  }

  /** Goes on without the others, if that is still safe. */
  keepOnly(ids: readonly number[], faults: readonly string[] = []): void {
    this.#ids = this.#ids.filter((id) => ids.includes(id))
    this.#faults.push(...faults)
    const risk = this.#ids.length === 0 ? 'no standby is left' : !this.force && this.#risk()
    if (risk) throw failure('FAILOVER_UNSAFE', [...this.#faults, `Nothing was promoted: ${risk}.`].join('\n'))
  }

  includes(id: number): boolean {
    return this.#ids.includes(id)
  }

  /** After this, the chosen node may be promoted. */
  async record(chosen: NodeRecord): Promise<void> {
    const {registry} = this
    const base = this.#base
    const isLossy = this.#risk() !== null
    const nodes = base.nodes.map((node): NodeRecord => {
      const asMember = {
        ...node,
        cascadeOf: null,
        membership: 'member' as const,
        movedBy: undefined,
        mayBeAhead: undefined,
      }
      if (node.id === chosen.id || (this.includes(node.id) && node.membership !== 'leaving')) return asMember
      if (this.includes(node.id)) return node
      const isFenced = node.cascadeOf === null && node.membership !== 'joining'
      return {...node, ...(isFenced && {membership: 'fenced', movedBy: undefined}), ...(isLossy && {mayBeAhead: true})}
    })
    const rule = wantedRule(contextIn({...base, nodes}, chosen.id))
    const {rules, proposed, lossy} = rulesToFence(base, this.#ids)
    const choice = {term: this.#term, nodes, handover: null, failover: {to: chosen.id}}
    const failovers = base.failovers + (base.failover && !base.failover.isAgreed ? 0 : 1)
    const quorum = {rules: rules.length > 0 ? rules : [rule], proposed: withRules(proposed, rule), lossy}
    await this.#store({...choice, failovers, quorum}, this.#term)
    if (!this.includes(chosen.id))
      throw failure('TARGET_UNFIT', `Node ${chosen.id} could not store the record. Nothing was promoted.`)
    registry.hold(chosen)
    // What a forced failover gave up, no later one needs to look for.
    const agreed = isLossy ? [rule] : withRules(rules, ...proposed, rule)
    await registry.write({
      failover: {to: chosen.id, isAgreed: true},
      quorum: {rules: agreed, proposed: [], lossy: isLossy ? null : lossy},
    })
  }

  #risk(): string | null {
    return riskOf(this.#base, this.#ids, this.#etcdFault)
  }

  async #store(changes: Partial<ClusterRecord>, highestClaim: number): Promise<void> {
    const {registry} = this
    const {term, version, ha} = this.#base
    const asksEtcd = ha?.mode === 'full' && this.#etcdFault === null
    const ledger = asksEtcd ? await readLedger(registry, this.standbys[0]) : null
    const there = typeof ledger === 'object' ? ledger?.record : null
    if (asksEtcd && !there) this.#etcdFault = typeof ledger === 'string' ? ledger : 'It has no entry for this cluster.'
    if (there && (there.claimed > highestClaim || (there.term - term || there.version - version) > 0))
      throw failure('ETCD_CHANGED', 'Another node has changed the cluster in etcd meanwhile. Nothing was promoted.')
    this.keepOnly(this.#ids)
    const stored = await registry.write({...changes, format: RECORD_FORMAT})
    if (there && typeof ledger === 'object')
      await ledger?.replace(registry.current).catch((error: unknown) => {
        if (!(error instanceof PtkError)) throw error
        this.#etcdFault = messageOf(error)
      })
    this.keepOnly(
      stored,
      this.#ids.filter((id) => !stored.includes(id)).map((id) => `Node ${id} could not store the record.`),
    )
  }
}
