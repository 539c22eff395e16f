/** The copy of the record in etcd. A primary that cannot tell its standbys of a change tells this one. */
import {type Member, siteFile} from '../../engine/member.js'
import {failure, messageOf, PtkError} from '../../errors.js'
import {sh} from '../../host/shell.js'
import type {ClusterRecord} from '../../state/record.js'
import {recordFromStored} from '../../state/record-format.js'
import type {Registry} from '../registry.js'

/** As etcd has it. An agent of format 1 finds no `record` and a claim that it cannot pass, and so does nothing. */
export interface LedgerEntry {
  copy?: ClusterRecord
  record?: ClusterRecord
  claimed: number
  /** As read, or `0` for the first entry. A write succeeds only if it is still so. */
  version: string
}

export interface Ledger {
  read(): Promise<LedgerEntry | null>
  write(entry: LedgerEntry): Promise<void>
}

export interface LedgerCopy {
  /** Null if etcd answers, but has no entry. */
  record: ClusterRecord | null
  /** The latest term that may have a primary. A failover of format 1 left nothing but its claim. */
  term: number
  replace(record: ClusterRecord): Promise<void>
}

/** Only the nodes have the certificates, and may be the only ones that reach etcd. */
export function ledgerThrough(member: Member): Ledger {
  const act = siteFile(member.node, 'ha/act')
  return {
    read: async () => JSON.parse(await member.site.read(sh`${act} read-ledger`)) as LedgerEntry | null,
    write: async (entry) => void (await member.site.change(sh`${act} write-ledger`, {input: JSON.stringify(entry)})),
  }
}

/** Gives the reason if etcd does not answer. */
export async function readLedger(registry: Registry, through: Member): Promise<LedgerCopy | string> {
  const ledger = registry.ledger ?? ledgerThrough(through)
  try {
    const entry = await ledger.read()
    const record = entry && recordIn(entry)
    // A node that was away asks the etcd that it last knew.
    if (record && record.ha?.etcdGeneration !== registry.current.ha?.etcdGeneration)
      return `Node ${through.node.id} knows only an earlier etcd.`
    return {
      record,
      term: entry?.copy?.term ?? entry?.claimed ?? 0,
      replace: (copy: ClusterRecord) =>
        ledger.write({copy, claimed: Number.MAX_SAFE_INTEGER, version: entry?.version ?? '0'}),
    }
  } catch (error) {
    if (error instanceof PtkError) return messageOf(error)
    throw error
  }
}

/** Brings etcd's copy up to date. One that is lost may have named a later primary, so only a quorum of nodes `mayCreate` it. */
export async function syncLedger(registry: Registry, primary: Member, mayCreate: boolean): Promise<void> {
  const ledger = await readLedger(registry, primary)
  if (typeof ledger === 'string') throw failure('ETCD_UNREACHABLE', ledger)
  if (!ledger.record && !mayCreate)
    throw failure('NOT_NORMAL', 'etcd has no entry for this cluster, and too few nodes are in reach to make one.')
  const {current} = registry
  if (ledger.term > current.term) throw failure('FAILOVER_BEGUN', 'etcd says that a failover has begun.')
  await ledger.replace({...current, claimed: Math.max(current.claimed, ledger.record?.claimed ?? 0)})
}

export function recordIn({copy, record}: Omit<LedgerEntry, 'version'>): ClusterRecord | null {
  return copy ?? (record ? recordFromStored(record) : null)
}
