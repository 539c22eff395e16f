import {observe} from '../../cluster/observe.js'
import {type Caller, withRegistry} from '../../cluster/run.js'
import {type ClusterRequest, targetOf} from '../../cluster/target.js'
import {currentHistory} from '../../engine/node/archive.js'
import {formatLsn} from '../../engine/quoting.js'
import {PtkError} from '../../errors.js'
import {backupStateOf, type History} from '../../repository/catalog.js'
import {requireBackups} from '../../repository/location.js'
import {catalogOfSpec} from '../../repository/open.js'
import {historiesOf, refusing} from './observe.js'
import {missingWalIn, windowsOf} from './reach.js'

/** What `backup ls --json` prints. Fields may be added but never changed. */
export interface Listing {
  name: string
  /** Oldest first. */
  backups: {
    id: string
    history: string
    kind: 'full' | 'incremental'
    parent: string | null
    state: string
    started_at: string
    ended_at: string
    end_lsn: string
    stored_bytes: number
    node: number | null
    note: string | null
    pinned_until: string | null
    tablespaces: string[]
    external_dirs: string[]
  }[]
  windows: {history: string; from: string; to: string}[]
  marks: {history: string; name: string; lsn: string; time: string}[]
  histories: {
    name: string
    current: boolean
    engine: string
    version: string
    created_at: string
    missing_wal: string[]
  }[]
}

export interface ListBackupsRequest extends ClusterRequest {
  /** Another cluster's folder in the repository. */
  from?: string
}

/** With a spec, it needs no database host. */
export async function listBackups(request: ListBackupsRequest, caller: Caller): Promise<Listing> {
  const target = await targetOf(request.cluster, caller.ui)
  const query = {folder: request.from}
  return withRegistry(target, caller, async (registry) => {
    const catalog = catalogOfSpec(registry)
    const cluster = await observe(registry).catch((error: unknown) => {
      if (error instanceof PtkError && catalog) return null
      throw error
    })
    if (cluster && (cluster.record.backup || !catalog)) {
      requireBackups(cluster)
      return listingOf(target.name, await historiesOf(registry, cluster, query), currentHistory(cluster.record))
    }
    return listingOf(target.name, catalog ? await refusing(catalog.histories(query)) : [], null)
  })
}

function listingOf(name: string, newestFirst: readonly History[], current: string | null): Listing {
  const histories = [...newestFirst].reverse()
  const nameOf = ({where}: History): string => where.slice(where.indexOf('/') + 1)
  const iso = (ms: number): string => new Date(ms).toISOString()
  return {
    name,
    backups: histories.flatMap((history) =>
      history.backups.map((backup) => ({
        id: backup.id,
        history: nameOf(history),
        kind: backup.kind,
        parent: backup.parent,
        state: backupStateOf({history, backup}),
        started_at: iso(backup.startedMs),
        ended_at: iso(backup.endedMs),
        end_lsn: formatLsn(backup.endLsn).toUpperCase(),
        stored_bytes: backup.storedBytes,
        node: backup.nodeId,
        note: backup.note,
        pinned_until: backup.pinnedUntilMs === null ? null : iso(backup.pinnedUntilMs),
        tablespaces: backup.places.filter(({oid}) => oid !== null).map(({path}) => path),
        external_dirs: backup.places.filter(({oid}) => oid === null).map(({path}) => path),
      })),
    ),
    windows: histories.flatMap((history) =>
      windowsOf(history).map(({fromMs, toMs}) => ({history: nameOf(history), from: iso(fromMs), to: iso(toMs)})),
    ),
    marks: histories.flatMap((history) =>
      history.marks.map((mark) => ({
        history: nameOf(history),
        name: mark.name,
        lsn: formatLsn(mark.lsn).toUpperCase(),
        time: iso(mark.timeMs),
      })),
    ),
    histories: histories.map((history) => ({
      name: nameOf(history),
      current: history.where === current,
      engine: history.engine,
      version: history.version,
      created_at: history.createdAt,
      missing_wal: missingWalIn(history),
    })),
  }
}
