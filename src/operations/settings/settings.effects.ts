import type {Registry} from '../../cluster/registry.js'
import {writeHba} from '../../engine/node/hba.js'
import type {Effects} from '../../plan/effects.js'
import type {HbaSteps} from './hba.plan.js'
import type {SettingsSteps} from './settings.plan.js'

export function settingsEffects(registry: Registry): Effects<SettingsSteps & HbaSteps> {
  return {
    'write-settings': ({member, reset}) => registry.engine.configuration.writeSettings(member, reset),
    'write-hba': ({member, rules}) => writeHba(registry.engine.configuration, member, rules),
  }
}
