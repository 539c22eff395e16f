import {type Member, siteDirOf} from '../engine/member.js'
import {asRefusal, EXIT, failure, messageOf, PtkError, refusal} from '../errors.js'
import type {Fleet} from '../host/fleet.js'
import {writeFile} from '../host/scripts.js'
import {sh} from '../host/shell.js'
import {Site} from '../host/site.js'
import {allSettled} from '../plan/runner.js'
import {machineOf} from '../spec/address.js'
import type {SshOptions} from '../spec/types.js'
import {isHarmless} from '../state/harmless.js'
import {forget, remember} from '../state/local-store.js'
import {log} from '../state/log.js'
import {type ClusterRecord, isLater, isWholeRecord, type NodeRecord, RECORD_FILE} from '../state/record.js'
import {formatStored, parseStored} from '../state/stored.js'
import {type Address, loginFor, placeOf, type Target} from './target.js'

const READ_TIMEOUT_MS = 5000
const MISSING = 'No such file or directory'

/** What one site has: a record, none, or a reason why that is not known. */
export type Copy = ClusterRecord | null | PtkError

/** Reads and writes the copies of one cluster's record, and knows the site of each node. */
export class Registry {
  readonly #sites = new Map<string, Site>()
  #copies = new Map<string, Copy>()
  #current: ClusterRecord | null = null
  #isRemembered: boolean

  constructor(
    readonly target: Target,
    private readonly fleet: Fleet,
    readonly warn: (message: string) => void,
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

  membersOf(record: ClusterRecord): Member[] {
    return record.nodes.map((node) => ({node, cluster: record, site: this.siteAt(node)}))
  }

  /** As the last `read` found it. */
  copyAt(address: Address): Copy {
    return this.#copies.get(placeOf(address)) ?? null
  }

  /** Why the last `read` got no answer from the site. A damaged copy is an answer: the next save mends it. */
  silenceAt(address: Address): PtkError | null {
    const copy = this.copyAt(address)
    return copy instanceof PtkError && copy.code !== 'STATE_DAMAGED' ? copy : null
  }

  /** Whether the site has since been given to another cluster. */
  holdsAnother(address: Address): boolean {
    const copy = this.copyAt(address)
    return copy !== null && !(copy instanceof PtkError) && copy.id !== this.current.id
  }

  /** The newest copy on the hosts. It may name hosts that the target does not, and those are then asked too. */
  async read(): Promise<ClusterRecord | null> {
    const copies = new Map<string, Copy>()
    let newest: ClusterRecord | null = null
    for (let unread = this.target.seeds; unread.length > 0;) {
      await Promise.all(unread.map(async (address) => copies.set(placeOf(address), await this.#readCopy(address))))
      newest = newestOf([...copies.values()], this.target)
      unread = newest?.nodes.filter((node) => !copies.has(placeOf(node))) ?? []
    }
    this.#copies = copies
    return (this.#current = newest)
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
    const record =
      remembered &&
      (found ? isNewer(remembered, found) && remembered.id === found.id : silent || remembered.nodes.length === 0)
        ? remembered
        : found
    if (record) return (this.#current = record)
    if (silent) throw asRefusal(silent)
    const hint = remembered
      ? `If it is gone for good, forget it with: ptk uninstall ${selector}`
      : `Install it with: ptk install ${selector}`
    throw refusal('NOT_INSTALLED', `None of its hosts has a cluster named ${name}.`, hint)
  }

  /** Stores a new revision on every locked site that has a copy, and here if this machine knows the cluster. */
  async save(changes: Partial<ClusterRecord>): Promise<void> {
    const record = {...this.current, ...changes, revision: this.current.revision + 1}
    this.#current = record
    const members = this.membersOf(record).filter(
      ({site, node}) => site.isLocked && this.copyAt(node) !== null && !this.holdsAnother(node),
    )
    await allSettled(members.map(({node}) => unlessFenced(node, this.writeCopy(node))))
    if (!this.#isRemembered) return
    // The hosts have it, and they are asked first.
    try {
      await remember(record, this.target.logins)
      if (record.name !== this.target.name) await forget(this.target.name)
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
    await site.change(writeFile(`${site.directory}/${RECORD_FILE}`, formatStored(record)))
    this.#copies.set(placeOf(address), record)
  }

  /** Makes `-n` and `ptk ls` work on this machine. */
  async rememberHere(): Promise<void> {
    await remember(this.current, this.target.logins)
    this.#isRemembered = true
  }

  get current(): ClusterRecord {
    if (!this.#current) throw new Error('the record was never read')
    return this.#current
  }

  async #readCopy(address: Address): Promise<Copy> {
    const {host, directory} = this.siteAt(address)
    const file = `${directory}/${RECORD_FILE}`
    try {
      const {exitCode, stdout, stderr} = await host.run(sh`stat -c %U ${file} && cat ${file}`, {
        timeoutMs: READ_TIMEOUT_MS,
      })
      const owner = stdout.slice(0, stdout.indexOf('\n'))
      // The database user can write this file, and root goes by it.
      const isSound = (copy: Partial<ClusterRecord>): boolean =>
        isWholeRecord(copy) && copy.user === owner && isHarmless(copy as ClusterRecord)
      if (exitCode === 0)
        return parseStored<ClusterRecord>(stdout.slice(owner.length), `${file} on ${host.address}`, isSound)
      if (stderr.endsWith(MISSING) || stderr.endsWith('Not a directory')) return null
      const {sudoError} = await host.access()
      const hint = `Log in as root, with sudo, or as the database user. ${sudoError}`.trim()
      return failure('STATE_UNREADABLE', `Cannot read the cluster's record on ${host.address}: ${stderr}`, hint)
    } catch (error) {
      // Going on from an older copy could undo what a newer ptk did, and a bad spec is bad for every host.
      if (!(error instanceof PtkError) || error.code === 'STATE_TOO_NEW' || error.exitCode === EXIT.usage) throw error
      return error
    }
  }
}

/** What made a primary fail, such as a full disk, must not keep the others from going on without it. */
export function unlessFenced({id, membership}: NodeRecord, writing: Promise<unknown>): Promise<unknown> {
  return membership === 'fenced'
    ? writing.catch((error: unknown) => log(`Node ${id} was not told`, messageOf(error)))
    : writing
}

/** A cluster keeps its id when it is renamed. */
function newestOf(copies: Copy[], {name, remembered}: Target): ClusterRecord | null {
  const records = copies.filter((copy): copy is ClusterRecord => copy !== null && !(copy instanceof PtkError))
  const ids = [remembered?.id, ...records.filter((record) => record.name === name).map(({id}) => id)]
  const ours = records.filter(({id}) => ids.includes(id))
  return ours.reduce<ClusterRecord | null>((best, copy) => (!best || isNewer(copy, best) ? copy : best), null)
}

/** A host that was away during a reinstall still has the record of the earlier cluster. */
export function isNewer(a: ClusterRecord, b: ClusterRecord): boolean {
  if (a.id !== b.id) return a.createdAt > b.createdAt
  return isLater(a, b)
}
