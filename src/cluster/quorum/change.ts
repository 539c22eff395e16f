/** A change of rule by an operation that holds the primary: propose, agree, take effect, catch up, conclude. */
import type {Instance} from '../../engine/engine.js'
import {type Member, nameOf, ruleInForce, synchronousNames, wantedRule} from '../../engine/member.js'
import {asFailure, asRefusal, failure, messageOf, type PtkError} from '../../errors.js'
import {passOver} from '../../plan/pass-over.js'
import {log} from '../../state/log.js'
import {type ClusterRecord, RECORD_FORMAT, type Rule} from '../../state/record.js'
import {refreshNodeFiles} from '../effects/integration.js'
import {lostRecord} from '../guards.js'
import {commandFor} from '../observation.js'
import type {Registry} from '../registry.js'
import {noQuorumAmong} from './agreement.js'
import {laxSetting, straySetting} from './commit-wait.js'
import {type LedgerCopy, readLedger} from './ledger.js'
import {everyRule, isAgreement, type Reach, withRules} from './rules.js'
import {contextIn, isSettled, lossySettingOf, needsAgreement, quorumHeldBy} from './settled.js'

const BY_HAND = {
  synchronous_standby_names: null,
  synchronous_commit: null,
  most_available_sync: null,
  enable_stream_replication: null,
}

export const passOverNoQuorum = passOver('The rule stays as it is', ['NOT_NORMAL', 'STATE_DAMAGED'])

export interface RuleChange {
  /** What calls for the new rule. It is recorded when that is agreed. */
  changes?: Partial<ClusterRecord>
  /** For a switchover. */
  successorId?: number
  /** Goes ahead with no quorum. */
  force?: boolean
}

/** Steps 1 and 2. Gives the nodes that have stored the agreed rule. */
export async function agree(registry: Registry, primary: Member, change: RuleChange = {}): Promise<number[]> {
  const {id} = primary.node
  const {changes = {}, successorId = id, force = false} = change
  if (force) registry.allowHealing([primary.node])
  const wanted = {...registry.current, ...changes}
  if (successorId === id && !needsAgreement(wanted, id))
    return Object.keys(changes).length > 0 ? registry.write(changes) : []
  const successor = contextIn(wanted, successorId)
  if (successorId !== id && successor.node.membership !== 'member')
    throw failure('TARGET_UNFIT', `Node ${nameOf(successor)} is ${successor.node.membership}. Nothing was promoted.`)
  const rule = wantedRule(successor)
  await propose(registry, primary, rule, lossySettingOf(wanted), force)
  const {rules, proposed, lossy} = quorumHeldBy(registry.current, id)
  return registry.write({...changes, quorum: {rules: withRules(rules, ...proposed, rule), proposed: [], lossy}})
}

async function propose(
  registry: Registry,
  primary: Member,
  rule: Rule,
  lossy: string | null,
  force: boolean,
): Promise<void> {
  const {id} = primary.node
  requireOwnRecord(registry, primary)
  const before = quorumHeldBy(registry.current, id)
  const hasRule = before.rules.some((each) => each.primary === id)
  if (hasRule) registry.hold(primary.node)
  const quorum = {...before, proposed: withRules(before.proposed, rule), lossy: before.lossy ?? lossy}
  const isEnough = (reach: Reach): boolean => force || isAgreement(before, id, reach)
  const attempt = async (asksEtcd: boolean): Promise<boolean> => {
    let ledger = asksEtcd ? await ledgerFor(registry, primary) : null
    const store = async (changes: Partial<ClusterRecord>): Promise<boolean> => {
      const ids = await registry.write({...changes, format: RECORD_FORMAT})
      await ledger?.replace(registry.current)
      return isEnough({ids, etcd: asksEtcd})
    }
    const {term} = registry.current
    const highest = Math.max(registry.current.claimed, ledger?.record?.claimed ?? 0)
    if (highest <= term && hasRule) return store({quorum})
    const claimed = Math.max(highest, term) + 1
    if (!(await store({claimed}))) return false
    ledger &&= await ledgerFor(registry, primary)
    if ((ledger?.record?.claimed ?? 0) > claimed)
      throw failure('FAILOVER_BEGUN', 'etcd says that a failover has begun.')
    registry.hold(primary.node)
    return store({term: claimed, quorum})
  }
  const ids = registry.writableIds()
  if (isEnough({ids, etcd: false}) && (await attempt(false))) return
  if (isEnough({ids, etcd: true}) && before.rules.some(({etcd}) => etcd) && (await attempt(true))) return
  throw lackOfQuorum(registry, id)
}

/** etcd stands in for the standbys only if it answers, and knows of no later primary. */
export async function ledgerFor(registry: Registry, primary: Member): Promise<LedgerCopy> {
  const ledger = await readLedger(registry, primary)
  if (typeof ledger === 'string' || !ledger.record) {
    const detail = typeof ledger === 'string' ? ledger : 'etcd has no entry for this cluster.'
    throw lackOfQuorum(registry, primary.node.id, detail)
  }
  if (ledger.term <= registry.current.term) return ledger
  // A failover of format 1 that was given up looks the same.
  const hint = `Bring the standbys back, and run: ${commandFor(registry, 'start')}. If they are gone for good, run: ${commandFor(registry, 'scale-in -i ID --force')}`
  throw failure('FAILOVER_BEGUN', `etcd says that a failover has replaced ${nameOf(primary)}.`, hint)
}

/** Step 3. It also undoes what was set by hand, and gives what the server then says. */
export async function takeEffect(registry: Registry, primary: Member): Promise<Instance> {
  const {engine} = registry
  requireOwnRecord(registry, primary)
  const member = {...contextIn(registry.current, primary.node.id), site: primary.site}
  // Where no commit waits for a standby, how it waits for its own disk is the owner's business.
  const strayIn = ({commitWait}: Instance): string | null =>
    commitWait && ruleInForce(member).count > 0 ? straySetting(member, commitWait) : null
  const isInForce = (seen: Instance): boolean => seen.commitWait?.names === synchronousNames(member) && !strayIn(seen)
  let instance = await engine.server.probe(member)
  if (!instance.answering || instance.role !== 'primary')
    throw failure('NO_PRIMARY', `Node ${nameOf(member)} no longer answers as the primary.`)
  if (isInForce(instance)) return instance
  const lax = laxSetting(member, instance.commitWait)
  const {quorum} = registry.current
  if (lax && quorum && !quorum.lossy) await registry.write({quorum: {...quorum, lossy: lax}})
  if (lax || strayIn(instance)) await engine.configuration.writeSettings(member, BY_HAND)
  // The boot script must ask every node that may confirm a commit.
  await refreshNodeFiles(registry, member)
  await engine.configuration.setMembers(member)
  instance = await engine.server.probe(member)
  if (isInForce(instance) || registry.current.upgrade?.kind === 'copy') return instance
  const stuck = strayIn(instance) ?? 'other synchronous standbys'
  throw failure('NOT_AS_PLANNED', `Node ${nameOf(member)} still runs with ${stuck}.`, 'Correct that on the server.')
}

/** Steps 3 to 5. False if too few confirmers stream, in which case the earlier rules stay. */
export async function conclude(
  registry: Registry,
  primary: Member,
  {timeoutMs, force = false}: {timeoutMs: number; force?: boolean},
): Promise<boolean> {
  const {engine} = registry
  const {id} = primary.node
  const {followerIds} = await takeEffect(registry, primary)
  if (isSettled(registry.current, id)) return true
  if (needsAgreement(registry.current, id)) return false
  registry.hold(primary.node)
  const quorum = quorumHeldBy(registry.current, id)
  const rule = quorum.rules.findLast((each) => each.primary === id) as Rule
  // PostgreSQL's sessions begin to wait only once its checkpointer has read the new list.
  if (rule.count > 0 && (quorum.lossy || everyRule(quorum).some(({count}) => count === 0)))
    await engine.replication.flush(primary, timeoutMs)
  const followers = registry
    .membersOf(registry.current)
    .filter(({node}) => rule.confirmers.includes(node.id) && followerIds.includes(node.id) && !registry.silenceAt(node))
  const waits =
    rule.count === 0 ? [] : followers.map((each) => engine.replication.awaitCaughtUp(primary, each, timeoutMs))
  if (!(await someSucceed(waits, rule.count)) && !force) return false
  await registry.write({quorum: {rules: [rule], proposed: [], lossy: lossySettingOf(registry.current)}})
  return true
}

/** For an operation that is done whether or not the rules can be settled now. Several rules are safe. */
export async function settleIfPossible(registry: Registry, primary: Member, timeoutMs: number): Promise<void> {
  if (!registry.current.quorum) return void (await takeEffect(registry, primary))
  await agree(registry, primary).catch(passOverNoQuorum)
  await conclude(registry, primary, {timeoutMs})
}

function requireOwnRecord(registry: Registry, primary: Member): void {
  if (registry.isUninformed(primary.node)) throw asRefusal(lostRecord(registry, primary))
}

function lackOfQuorum(registry: Registry, primaryId: number, detail?: string): PtkError {
  const {current} = registry
  const presentIds = current.nodes.filter((node) => registry.isInformed(node)).map(({id}) => id)
  return asFailure(noQuorumAmong(registry, contextIn(current, primaryId), presentIds, detail))
}

/** The slowest standby need not be waited for. */
function someSucceed(waits: readonly Promise<void>[], needed: number): Promise<boolean> {
  return new Promise((resolve) => {
    const tally = {done: 0, open: waits.length}
    const judge = (): void => {
      if (tally.done >= needed || tally.done + tally.open < needed) resolve(tally.done >= needed)
    }
    for (const wait of waits)
      void wait
        .then(
          () => tally.done++,
          (error: unknown) => log('A standby has not caught up', messageOf(error)),
        )
        .then(() => tally.open--)
        .then(judge)
    judge()
  })
}
