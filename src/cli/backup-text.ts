import type {Answer, ClusterStatus} from '../index.js'
import {timeText} from '../library/front-end.js'
import {tableText} from './table.js'

const FOREVER = '9999'

function timeOf(iso: string): string {
  return timeText(Date.parse(iso))
}

export function listingText({backups, windows, marks, histories}: Answer<'backups'>): string {
  const parts = histories.map((history) => {
    const within = <Item extends {history: string}>(items: Item[]): Item[] =>
      items.filter((item) => item.history === history.name)
    const rows = within(backups).map((backup) => [
      backup.id,
      backup.kind,
      backup.parent,
      backup.state,
      timeOf(backup.ended_at),
      `${(backup.stored_bytes / 2 ** 20).toFixed(1)} MB`,
      backup.node,
      backup.pinned_until?.startsWith(FOREVER) ? 'for ever' : backup.pinned_until && timeOf(backup.pinned_until),
      backup.note,
    ])
    // Rounded inwards, so that each time shown can be typed as a target.
    const from = (iso: string): string => timeText(Date.parse(iso) + 999)
    return [
      `History ${history.name}, ${history.engine} ${history.version}${history.current ? ' (current)' : ''}`,
      rows.length > 0
        ? tableText(['id', 'kind', 'parent', 'state', 'ended', 'stored', 'node', 'pinned', 'note'], rows)
        : 'No backup.',
      ...within(windows).map(
        (window) => `Can be restored: ${from(window.from)} to ${[from(window.from), timeOf(window.to)].sort().at(-1)}`,
      ),
      ...within(marks).map((mark) => `Restore point: ${mark.name} (${timeOf(mark.time)})`),
      ...history.missing_wal.map((name) => `The archive lacks WAL segment ${name}.`),
    ].join('\n')
  })
  return parts.join('\n\n') || 'The repository has nothing of this cluster.'
}

export function backupFacts({
  last_backup: id,
  last_backup_age_seconds: age,
  archive,
}: NonNullable<ClusterStatus['backup']>): Record<string, string> {
  return {last_backup: id === null || age === null ? 'none' : `${id}, ${ageText(age)} ago`, wal_archive: archive}
}

function ageText(seconds: number): string {
  const [size, unit] = (
    [
      [86_400, 'd'],
      [3600, 'h'],
      [60, 'min'],
    ] as const
  ).find(([each]) => seconds >= 2 * each) ?? [1, 's']
  return `${Math.floor(seconds / size)} ${unit}`
}
