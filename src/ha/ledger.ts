/**
 * A primary that goes on without a standby cannot tell that standby. It tells etcd first, and every failover asks there.
 * Both write only if the entry is as they read it, so of the two only one goes ahead.
 */
import {isNormal} from '../cluster/health.js'
import {type ObservedCluster, observeNodes, withRecord} from '../cluster/observe.js'
import {isNewer} from '../cluster/registry.js'
import {isVoter, type Member} from '../engine/member.js'
import {messageOf, PtkError, refusal} from '../errors.js'
import {sh} from '../host/shell.js'
import {type Plan, step} from '../plan/step.js'
import {type FailoverOptions, planFailover} from '../repair/failover.js'
import {fitStandbys} from '../repair/fence.js'
import type {ClusterRecord} from '../state/record.js'
import {haFile} from './places.js'

export interface LedgerEntry {
  record: ClusterRecord
  /** Above the record's `failovers` from the moment at which a failover begins. */
  claimed: number
  /** As read, or `0` for the first entry. */
  version: string
}

export interface Ledger {
  read(): Promise<LedgerEntry | null>
  write(entry: LedgerEntry): Promise<void>
}

/** Only the nodes have the certificates, and may be the only ones that reach etcd. */
export function ledgerThrough(member: Member): Ledger {
  const act = haFile(member, 'act')
  return {
    read: async () => JSON.parse(await member.site.read(sh`${act} read-ledger`)) as LedgerEntry | null,
    write: async (entry) => void (await member.site.change(sh`${act} write-ledger`, {input: JSON.stringify(entry)})),
  }
}

/** The failover of a cluster that may have HA. */
export async function planAskedFailover(
  seen: ObservedCluster,
  options: FailoverOptions,
  given?: Ledger,
): Promise<Plan> {
  const first = planFailover(seen, options)
  const helper = seen.nodes.find(({node, instance}) => isVoter(node) && instance.role === 'standby')
  if (seen.record.ha?.mode !== 'full' || seen.record.failover || first.steps.length === 0 || !helper) return first
  const ledger = given ?? ledgerThrough(helper)
  const entry = await ledger.read().catch((error: unknown) => {
    if (error instanceof PtkError) return messageOf(error)
    throw error
  })
  if (entry === null || typeof entry === 'string') {
    const risk = `only etcd knows whether the old primary went on without these standbys. ${entry ?? 'It has no entry for this cluster.'}`
    if (options.force)
      return {...first, warnings: [`Acknowledged writes may be lost: ${risk}`, ...(first.warnings ?? [])]}
    throw refusal(
      'FAILOVER_UNSAFE',
      `A failover could lose acknowledged writes: ${risk}`,
      'Bring etcd back, or accept that with --force.',
    )
  }
  const plan = isNewer(entry.record, seen.record) ? planByLedger(seen, entry.record, options, first) : first
  const {current} = seen.registry
  const claim = step('Tell etcd that a failover begins', () =>
    ledger.write({...entry, record: current, claimed: current.failovers + 1}),
  )
  return {...plan, steps: [claim, ...plan.steps]}
}

/** The standbys did not know that the primary had gone on without some of them. */
function planByLedger(seen: ObservedCluster, record: ClusterRecord, options: FailoverOptions, unknowing: Plan): Plan {
  const cluster = withRecord(seen, record)
  if (fitStandbys(cluster).length > 0) {
    seen.registry.adopt(record)
    return planFailover(cluster, options)
  }
  const risk = 'the old primary went on without these standbys, so they lack its last commits'
  if (options.force)
    return {...unknowing, warnings: [`Acknowledged writes are lost: ${risk}.`, ...(unknowing.warnings ?? [])]}
  throw refusal(
    'FAILOVER_UNSAFE',
    `A failover would lose acknowledged writes: ${risk}.`,
    'Bring it back. If it is gone for good, accept the loss with --force.',
  )
}

/** A failover that gave up has left its claim. With every node in sight and one primary, none is under way. */
export async function withdrawClaim({registry}: ObservedCluster, ledger: Ledger): Promise<void> {
  const entry = await ledger.read()
  if (!entry || entry.claimed <= registry.current.failovers) return
  const cluster = await observeNodes(registry)
  const isWhole =
    cluster.unreachable.every(({node}) => !isVoter(node)) &&
    cluster.nodes.every((each) => !isVoter(each.node) || isNormal(cluster, each))
  if (isWhole && !cluster.record.failover)
    await ledger.write({...entry, record: cluster.record, claimed: cluster.record.failovers})
}
