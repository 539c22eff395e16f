import type {EffectTable} from '../../plan/effects.js'
import type {Registry} from '../registry.js'
import {confirmEffects} from './confirm.js'
import {handoverEffects} from './handover.js'
import {hostSetupEffects} from './host-setup.js'
import {memberEffects} from './members.js'
import {newStandbyEffects} from './new-standby.js'
import {osUserEffects} from './os-user.js'
import {recordEffects} from './record.js'
import {serverEffects} from './servers.js'
import {softwareEffects} from './software.js'
import {vendorCmEffects} from './vendor-cm.js'

/** The effects of the steps that operations share. Each run gets its own. */
export function clusterEffects(registry: Registry): EffectTable {
  return {
    ...recordEffects(registry),
    ...serverEffects(registry),
    ...osUserEffects(),
    ...hostSetupEffects(registry),
    ...softwareEffects(),
    ...newStandbyEffects(registry),
    ...confirmEffects(registry),
    ...memberEffects(registry),
    ...handoverEffects(registry),
    ...vendorCmEffects(),
  }
}
