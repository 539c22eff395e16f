import type {EffectTable} from '../../plan/effects.js'
import type {Registry} from '../registry.js'
import {confirmEffects} from './confirm.js'
import {handoverEffects} from './handover.js'
import {memberEffects} from './members.js'
import {recordEffects} from './record.js'
import {serverEffects} from './servers.js'
import {vendorCmEffects} from './vendor-cm.js'

/** The effects of the steps that operations share. Each run gets its own. */
export function clusterEffects(registry: Registry): EffectTable {
  return {
    ...recordEffects(registry),
    ...serverEffects(registry),
    ...confirmEffects(registry),
    ...memberEffects(registry),
    ...handoverEffects(registry),
    ...vendorCmEffects(),
  }
}
