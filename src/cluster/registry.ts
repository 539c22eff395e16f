import type {Engine} from '../engine/engine.js'
import {engineNamed} from '../engine/index.js'
import {type Member, type NodeContext, siteDirOf} from '../engine/member.js'
import {asRefusal, failure, messageOf, problemOf, PtkError, refusal} from '../errors.js'
import type {Fleet} from '../host/fleet.js'
import {writeFile} from '../host/scripts.js'
import {Site} from '../host/site.js'
import {machineOf} from '../spec/address.js'
import type {SshOptions} from '../spec/types.js'
import {forget, recall, remember} from '../state/local-store.js'
import {log} from '../state/log.js'
import {type ClusterRecord, isLater, type NodeRecord, RECORD_FILE, SPARE_RECORD_FILE} from '../state/record.js'
import {recordText} from '../state/record-format.js'
import {type Copy, isDamaged, isRecord, newestOf, readCopy} from './copies.js'
import {identify} from './identity.js'
import {type Address, placeOf, type SiteState} from './observation.js'
import type {Ledger} from './quorum/ledger.js'
import type {Service} from './service.js'
import {loginFor, type Target} from './target.js'

const REMOVED_PATIENCE_MS = 3000

/** Reads and writes the copies of one cluster's record, and knows the site of each node. */
export class Registry {
  readonly #sites = new Map<string, Site>()
  #copies = new Map<string, Copy>()
  #current: ClusterRecord | null = null
  #isRemembered: boolean
  #isLocking = false
  /** Places that have lost their copy and may be given a new one. */
  #healable = new Set<string>()
  /** Places whose HA agent reads the newest format. */
  readonly #upgraded = new Set<string>()
  /** The host of each place that has a copy, but could not be locked. */
  #unlocked = new Map<string, string>()
  #primary: NodeRecord | null = null
  /** Set where this process reaches etcd by itself. */
  ledger: Ledger | undefined

  constructor(
    readonly target: Target,
    private readonly fleet: Fleet,
    readonly warn: (message: string) => void,
    readonly services: readonly Service[],
  ) {
    this.#isRemembered = target.remembered !== null
  }

  siteAt(address: Address): Site {
    const {logins} = this.target
    const host = this.fleet.hostAt(loginFor(logins, address.host), this.target.user)
    const user = (): string => this.#current?.user ?? this.target.user
    const site = this.#sites.get(placeOf(address)) ?? new Site(host, siteDirOf(address.dirs), user)
    this.#sites.set(placeOf(address), site)
    return site
  }

  /** The node with a way to run commands on it. */
  connect<Node extends NodeContext>(context: Node): Node & Member {
    return {...context, site: this.siteAt(context.node)}
  }

  get engine(): Engine {
    return engineNamed(this.current.software.engine)
  }

  get selector(): string {
    return this.target.selector
  }

  /** As an observation has them. */
  siteStates({id}: ClusterRecord): Record<string, SiteState> {
    const stateOf = ([place, copy]: [string, Copy]): [string, SiteState] => {
      const silence = this.#silenceIn(place)
      return [
        place,
        {
          copy: isRecord(copy) ? copy : null,
          fault: copy instanceof PtkError ? problemOf(copy) : null,
          silence: silence && problemOf(silence),
          holdsAnother: this.#holdsAnother(place, id),
          isInformed: this.#isInformed(place, id),
          hasOldFormat: this.#hasOldFormat(place),
        },
      ]
    }
    return Object.fromEntries([...this.#copies].map(stateOf))
  }

  membersOf(record: ClusterRecord): Member[] {
    return record.nodes.map((node) => ({node, cluster: record, site: this.siteAt(node)}))
  }

  /** As the last `read` found it. */
  copyAt(address: Address): Copy {
    return this.#copies.get(placeOf(address)) ?? null
  }

  /** Why the last `read` got no answer from the site. A damaged copy is an answer: the next save repairs it. */
  silenceAt(address: Address): PtkError | null {
    return this.#silenceIn(placeOf(address))
  }

  #silenceIn(place: string): PtkError | null {
    const [copy, host] = [this.#copies.get(place), this.#unlocked.get(place)]
    if (host)
      return failure('HOST_UNREACHABLE', `${host} could not be reached when this operation began.`, 'Try again.')
    return copy instanceof PtkError && !isDamaged(copy) ? copy : null
  }

  /** Whether the site has since been given to another cluster. */
  holdsAnother(address: Address): boolean {
    return this.#holdsAnother(placeOf(address), this.current.id)
  }

  #holdsAnother(place: string, clusterId: string): boolean {
    const copy = this.#copies.get(place)
    return isRecord(copy) && copy.id !== clusterId
  }

  /** Whether the node's copy was read, or what it held is known from the others. Only such a node is in a quorum. */
  isInformed(address: Address): boolean {
    return this.#isInformed(placeOf(address), this.current.id)
  }

  #isInformed(place: string, clusterId: string): boolean {
    if (this.#silenceIn(place) || this.#holdsAnother(place, clusterId)) return false
    return isRecord(this.#copies.get(place)) || this.#healable.has(place)
  }

  /** Whether its HA agent, which may be an old one, must be replaced before it is given the newest format. */
  hasOldFormat(address: Address): boolean {
    return this.#hasOldFormat(placeOf(address))
  }

  #hasOldFormat(place: string): boolean {
    const copy = this.#copies.get(place)
    return isRecord(copy) && copy.format === 1 && !!copy.ha && !this.#upgraded.has(place)
  }

  /** Whether the node has lost its copy of the record, and too few others answer to say what that held. */
  isUninformed(address: Address): boolean {
    return this.copyAt(address) instanceof PtkError && !this.isInformed(address)
  }

  noteNewAgent(address: Address): void {
    this.#upgraded.add(placeOf(address))
  }

  allowHealing(addresses: readonly Address[]): void {
    for (const address of addresses) this.#healable.add(placeOf(address))
  }

  /** While an operation holds the primary, its writes go there first and raise the version. */
  hold(primary: NodeRecord | null): void {
    this.#primary = primary
  }

  /** From here on, what a host says counts only if it is locked. */
  beginLocking(): void {
    this.#isLocking = true
  }

  /** The newest copy on the hosts. It may name hosts that the target does not, and those are then asked too. */
  async read(): Promise<ClusterRecord | null> {
    const copies = new Map<string, Copy>()
    const addresses: Address[] = []
    let newest: ClusterRecord | null = null
    for (let unread = this.target.seeds; unread.length > 0;) {
      addresses.push(...unread)
      await Promise.all(unread.map(async (address) => copies.set(placeOf(address), await this.#readCopy(address))))
      const id = this.#current?.id ?? identify(this.target, copies)
      newest = newestOf([...copies.values()].filter(isRecord).filter((copy) => copy.id === id))
      // A stale copy may name a node that the newest has dropped, and that node may have a newer one still.
      const named = [...copies.values()].flatMap((copy) => (isRecord(copy) && copy.id === id ? copy.nodes : []))
      const wanted = [
        ...(newest?.nodes ?? []),
        ...named.filter((node) => !newest?.removed.some(({id}) => id === node.id)),
      ]
      unread = [...new Map(wanted.map((node) => [placeOf(node), node])).values()].filter(
        (node) => !copies.has(placeOf(node)),
      )
    }
    newest ??= await this.#readSpare(addresses, copies)
    const unlocked = addresses.filter(
      (address) => isRecord(copies.get(placeOf(address))) && !this.siteAt(address).isLocked,
    )
    const hasLocks = this.#isLocking && addresses.some((address) => this.siteAt(address).isLocked)
    this.#unlocked = new Map(hasLocks ? unlocked.map((address) => [placeOf(address), address.host]) : [])
    this.#copies = copies
    this.#healable = new Set()
    this.#primary = null
    return (this.#current = newest)
  }

  async #readSpare(addresses: readonly Address[], copies: ReadonlyMap<string, Copy>): Promise<ClusterRecord | null> {
    const lost = addresses.find((address) => isDamaged(copies.get(placeOf(address))))
    const spare = lost && (await this.#readCopy(lost, SPARE_RECORD_FILE))
    if (!lost || !isRecord(spare) || spare.nodes.length !== 1) return null
    return identify(this.target, new Map([[placeOf(lost), spare]])) === spare.id ? spare : null
  }

  /** Whether a node that was removed has a newer copy. If so, it is among those that `read` asks from now on. */
  async askRemoved(): Promise<boolean> {
    const {current, target} = this
    const removed = current.removed
      .flatMap(({host, dirs}) => (dirs ? [{host, dirs}] : []))
      .filter((address) => !this.#copies.has(placeOf(address)))
    const ask = async (address: Address): Promise<Address[]> => {
      const copy = await withinMs(REMOVED_PATIENCE_MS, this.#readCopy(address))
      return isRecord(copy) && copy.id === current.id && isLater(copy, current) ? [address] : []
    }
    const newer = (await Promise.all(removed.map(ask))).flat()
    target.seeds = [...target.seeds, ...newer]
    return newer.length > 0
  }

  /** Makes hosts that are about to join known, with their logins, and reads what they have. */
  async include(nodes: readonly (Address & {ssh: SshOptions})[]): Promise<void> {
    const {hosts} = this.target.logins
    for (const {host, ssh} of nodes) {
      if (!this.current.nodes.some((node) => node.membership !== 'joining' && machineOf(node.host) === machineOf(host)))
        hosts[machineOf(host)] = ssh
    }
    await Promise.all(nodes.map(async (address) => this.#copies.set(placeOf(address), await this.#readCopy(address))))
  }

  /** Like `read`, but with no host to ask, this machine's copy will do. */
  async require(): Promise<ClusterRecord> {
    const {name, remembered, selector} = this.target
    const found = await this.read()
    const silent = [...this.#copies.values()].find((copy) => copy instanceof PtkError)
    const isUsable = found ? found.id === remembered?.id : silent || remembered?.nodes.length === 0
    const record = remembered && isUsable ? newestOf([...(found ? [found] : []), remembered]) : found
    if (record) return (this.#current = record)
    if (silent && isDamaged(silent)) {
      const hint = `No other host in reach has a copy. List every host in the spec, or run ptk cluster refresh on a machine that knows cluster ${name}, or after: ptk meta load DUMP`
      throw refusal(silent.code, silent.message, hint)
    }
    if (silent) throw asRefusal(silent)
    const hint = remembered
      ? `If it is gone for good, forget it with: ptk uninstall ${selector}`
      : `Install it with: ptk install ${selector}`
    const hasNamesake = [...this.#copies.values()].some((copy) => isRecord(copy) && copy.name === name)
    const message = hasNamesake
      ? `The cluster named ${name} on its hosts is another one than this machine knows.`
      : `None of its hosts has a cluster named ${name}.`
    throw refusal('NOT_INSTALLED', message, hint)
  }

  /** The nodes that a write would go to. */
  writableIds(): number[] {
    return this.#writable(this.current).map(({id}) => id)
  }

  /** Stores a new revision on every locked site that has a copy, and here if this machine knows the cluster. */
  async save(changes: Partial<ClusterRecord>): Promise<void> {
    const [first] = (await this.#store(changes)).failures.filter(({node}) => node.membership !== 'fenced')
    if (first) throw first.error
  }

  /** Like `save`, but only the primary must store it. Gives the nodes that did, for the caller to judge. */
  async write(changes: Partial<ClusterRecord>): Promise<number[]> {
    return (await this.#store(changes)).ids
  }

  #writable(record: ClusterRecord): NodeRecord[] {
    return record.nodes.filter(
      (node) =>
        this.siteAt(node).isLocked && this.isInformed(node) && (record.format === 1 || !this.hasOldFormat(node)),
    )
  }

  async #store(
    changes: Partial<ClusterRecord>,
  ): Promise<{ids: number[]; failures: {node: NodeRecord; error: unknown}[]}> {
    const {current} = this
    const next = {...current, ...changes, revision: current.revision + 1}
    const nodes = this.#writable(next)
    const primary = nodes.find(({id}) => id === this.#primary?.id)
    const record = {
      ...next,
      version: current.version + (primary ? 1 : 0),
      quorum: next.format === 1 ? null : next.quorum,
    }
    this.#current = record
    // So no copy of this term is ever ahead of the primary's, and no version is given twice.
    if (primary) await this.writeCopy(primary)
    const failures: {node: NodeRecord; error: unknown}[] = []
    const tell = (node: NodeRecord): Promise<void> =>
      this.writeCopy(node).catch((error: unknown) => {
        if (!(error instanceof PtkError)) throw error
        log(`Node ${node.id} was not told`, error.message)
        failures.push({node, error})
      })
    await Promise.all(nodes.filter((node) => node !== primary).map(tell))
    const ids = nodes.filter((node) => !failures.some((each) => each.node === node)).map(({id}) => id)
    if (this.#isRemembered && (ids.length > 0 || nodes.length === 0)) await this.#rememberSaved()
    return {ids, failures}
  }

  /** The hosts have it, and they are asked first. */
  async #rememberSaved(): Promise<void> {
    try {
      const {id, name} = this.current
      const namesake = name === this.target.name ? null : await recall(name)
      if (namesake && namesake.record.id !== id)
        return this.warn(`The cluster is now named ${name}, and this machine knows another of that name. Rename one.`)
      await remember(this.current, this.target.logins)
      if (this.current.name !== this.target.name) await forget(this.target.name)
    } catch (error) {
      this.warn(messageOf(error))
    }
  }

  /** Takes a record that is not on the hosts yet as the current one. */
  adopt(record: ClusterRecord): void {
    this.#current = record
  }

  async writeCopy(address: Address): Promise<void> {
    const [site, record] = [this.siteAt(address), this.current]
    const isAlone = (copy: Copy): boolean => isRecord(copy) && copy.nodes.length === 1
    // The spare is also told of a second node, so that it is not believed after that.
    const names = isAlone(record) || isAlone(this.copyAt(address)) ? [SPARE_RECORD_FILE, RECORD_FILE] : [RECORD_FILE]
    for (const name of names) await site.change(writeFile(`${site.directory}/${name}`, recordText(record)))
    this.#copies.set(placeOf(address), record)
  }

  /** Makes `-n` and `ptk ls` work on this machine. */
  async rememberHere(): Promise<void> {
    await remember(this.current, this.target.logins)
    this.#isRemembered = true
  }

  /** Null if no host had a copy. */
  get lastRead(): ClusterRecord | null {
    return this.#current
  }

  get current(): ClusterRecord {
    if (!this.#current) throw new Error('the record was never read')
    return this.#current
  }

  #readCopy(address: Address, name: string = RECORD_FILE): Promise<Copy> {
    const hint = `To write it again from the other copies, run: ptk cluster refresh ${this.target.selector}`
    return readCopy(this.siteAt(address), name, hint)
  }
}

/** What made a primary fail, such as a full disk, must not keep the others from going on without it. */
export function unlessFenced({id, membership}: NodeRecord, writing: Promise<unknown>): Promise<unknown> {
  return membership === 'fenced'
    ? writing.catch((error: unknown) => log(`Node ${id} was not told`, messageOf(error)))
    : writing
}

async function withinMs<Value>(ms: number, work: Promise<Value>): Promise<Value | undefined> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), ms)))
  return Promise.race([work, late]).finally(() => clearTimeout(timer))
}
