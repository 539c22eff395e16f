import {observe} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import {currentHistory} from '../../engine/node/archive.js'
import {formatLsn} from '../../engine/quoting.js'
import {PtkError} from '../../errors.js'
import {type History, readHistories, stateOf} from './history.js'
import {reachOf, windowsOf} from './reach.js'
import {refusing, shelfOf, shelfOfSpec} from './run.js'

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

export async function listBackups(registry: Registry, folder?: string): Promise<Listing> {
  const cluster = await observe(registry).catch((error: unknown) => {
    if (error instanceof PtkError && registry.target.backup) return null
    throw error
  })
  const ofSpec = cluster?.record.backup ? null : shelfOfSpec(registry, folder)
  const histories = await refusing(readHistories(ofSpec ?? shelfOf(cluster as NonNullable<typeof cluster>, folder)))
  return listingOf(registry.target.name, histories, cluster?.record.backup ? currentHistory(cluster.record) : null)
}

export function missingWalIn(history: History): string[] {
  const reaches = history.backups.filter(({state}) => state === 'ok').map((backup) => reachOf(history, backup))
  return [...new Set(reaches.flatMap(({missing, isCutOff}) => (missing === null || isCutOff ? [] : [missing])))]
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
        state: stateOf({history, backup}),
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
