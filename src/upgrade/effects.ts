/** The effects that an upgrade, its rollback and its commit share. */
import type {Registry} from '../cluster/registry.js'
import type {Effects} from '../plan/effects.js'
import {copyEffects} from './by-copy.effects.js'
import type {CopySteps} from './by-copy.plan.js'
import {sqlEffects} from './by-sql.effects.js'
import type {SqlSteps} from './by-sql.plan.js'
import {upgradeRecordEffects} from './record.effects.js'
import type {UpgradeRecordSteps} from './record.plan.js'

export function transitionEffects(registry: Registry): Effects<UpgradeRecordSteps & CopySteps & SqlSteps> {
  return {...upgradeRecordEffects(registry), ...copyEffects(registry), ...sqlEffects(registry)}
}
