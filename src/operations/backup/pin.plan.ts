/** A pin keeps a backup, and those that it builds on, whatever retention says. */
import type {Observation} from '../../cluster/observation.js'
import type {NodeContext} from '../../engine/member.js'
import {type Plan, stepsOf} from '../../plan/step.js'
import {findBackup, requireUsable} from '../../repository/catalog.js'
import {repositoryHostOf} from '../../repository/location.js'
import {timeText} from '../../text.js'
import type {CatalogFacts} from './guards.js'

/** The start of the year 9999. */
export const FOREVER_MS = 253_370_764_800_000

export interface PinSteps {
  'pin-backup': {host: NodeContext; history: string; backupId: string; untilMs: number | null}
}

const step = stepsOf<PinSteps>()

/** A time that has come lifts the pin. */
export function planPin(
  cluster: Observation,
  {histories, nowMs}: CatalogFacts,
  backupId: string,
  untilMs: number,
): Plan {
  const {history, backup} = requireUsable(findBackup(histories, backupId))
  const isLifted = untilMs <= nowMs
  const title = isLifted
    ? `Lift the pin of backup ${backup.id}`
    : `Keep backup ${backup.id} ${untilMs === FOREVER_MS ? 'for ever' : `until ${timeText(untilMs)}`}`
  const pin = {host: repositoryHostOf(cluster), history: history.where, backupId: backup.id}
  return {summary: `${title}.`, steps: [step('pin-backup', title, {...pin, untilMs: isLifted ? null : untilMs})]}
}
