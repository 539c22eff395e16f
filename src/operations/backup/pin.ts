import type {Registry} from '../../cluster/registry.js'
import type {Invocation, Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {usageError} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {openRepository} from '../../repository/open.js'
import {periodSeconds} from '../../spec/duration.js'
import {observeCatalog} from './observe.js'
import {FOREVER_MS, type PinSteps, planPin} from './pin.plan.js'
import {readTime} from './recovery-target.js'
import {changeRepository} from './run.js'

/** With neither `ttl` nor `expireTime`, the pin is for ever. */
export interface PinBackupRequest extends ClusterRequest {
  backupId: string
  /** A period such as `30d`. `0` lifts the pin. */
  ttl?: string
  expireTime?: string
}

export async function pinBackup(request: PinBackupRequest, invocation: Invocation): Promise<Outcome> {
  const untilMs = readPinEnd(request.ttl, request.expireTime)
  return changeRepository(request, invocation, {
    observe: observeCatalog,
    plan: (cluster, facts) => planPin(cluster, facts, request.backupId, untilMs),
    effects: pinEffects,
  })
}

function readPinEnd(ttl: string | undefined, time: string | undefined): number {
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

function pinEffects(registry: Registry): Effects<PinSteps> {
  return {
    'pin-backup': ({host, history, backupId, untilMs}) =>
      openRepository(registry, host).pin(history, backupId, untilMs),
  }
}
