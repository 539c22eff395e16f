import type {EffectTable} from '../../plan/effects.js'
import type {Registry} from '../registry.js'
import {agentFilesEffects} from './agent-files.js'
import {confirmEffects} from './confirm.js'
import {handoverEffects} from './handover.js'
import {hostSetupEffects} from './host-setup.js'
import {integrationEffects} from './integration.js'
import {memberEffects} from './members.js'
import {newStandbyEffects} from './new-standby.js'
import {osUserEffects} from './os-user.js'
import {recordEffects} from './record.js'
import {rollingEffects} from './rolling.js'
import {serverEffects} from './servers.js'
import {serviceEffects} from './services.js'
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
    ...rollingEffects(registry),
    ...vendorCmEffects(),
    ...integrationEffects(registry),
    ...agentFilesEffects(registry),
    ...serviceEffects(registry),
  }
}
