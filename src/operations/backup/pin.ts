/** A pin keeps a backup, and those that it builds on, whatever retention says. */
import {commandFor, type Observation} from '../../cluster/observation.js'
import {refusal, usageError} from '../../errors.js'
import {sh} from '../../host/shell.js'
import type {Plan} from '../../plan/step.js'
import {periodSeconds} from '../../spec/duration.js'
import {timeText} from '../../text.js'
import {type NotedBackup, requireUsable} from './history.js'
import {readTime} from './recovery-target.js'
import {backupWithId, inRepository} from './run.js'

const FOREVER_MS = Date.UTC(9999, 0, 1)

/** A time that has come lifts the pin. */
export async function planPin(cluster: Observation, id: string, untilMs: number): Promise<Plan> {
  const {history, backup} = requireUsable(await backupWithId(cluster, id))
  const file = `notes/${backup.id}.pin`
  const isLifted = untilMs <= Date.now()
  const title = isLifted
    ? `Lift the pin of backup ${backup.id}`
    : `Keep backup ${backup.id} ${untilMs === FOREVER_MS ? 'for ever' : `until ${timeText(untilMs)}`}`
  const script = isLifted ? sh`rm -f ${file}` : sh`echo ${Math.ceil(untilMs / 1000)} | put ${file}`
  return {summary: `${title}.`, steps: [inRepository(cluster, title, script, history.where)]}
}

export function readPinEnd(ttl: string | undefined, time: string | undefined): number {
  if (time !== undefined) {
    const {text, timeMs} = readTime(time.trim().replace(/^\d{4}-\d\d-\d\d$/, '$& 00:00'), new Date())
    if (timeMs > Date.now()) return timeMs
    throw usageError('BAD_USAGE', `${text} is in the past.`, 'To lift a pin, give --ttl 0.')
  }
  if (ttl === undefined) return FOREVER_MS
  const seconds = ttl === '0' ? 0 : periodSeconds(ttl)
  if (Number.isNaN(seconds)) throw usageError('BAD_USAGE', `${ttl} is not a period such as 12h or 30d.`)
  return Date.now() + 1000 * seconds
}

export function requireUnpinned(cluster: Observation, backups: readonly NotedBackup[]): void {
  const pinned = backups.find(({pinnedUntilMs}) => (pinnedUntilMs ?? 0) > Date.now())
  if (!pinned) return
  throw refusal(
    'BACKUP_PINNED',
    `Backup ${pinned.id} is pinned.`,
    `Lift the pin with: ${commandFor(cluster, `backup pin -i ${pinned.id} --ttl 0`)}`,
  )
}
