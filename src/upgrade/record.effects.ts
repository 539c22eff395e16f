import {refreshNodeFiles} from '../cluster/effects/integration.js'
import type {Registry} from '../cluster/registry.js'
import type {NodeContext} from '../engine/member.js'
import {allSettled} from '../plan/all-settled.js'
import type {Effects} from '../plan/effects.js'
import type {ClusterRecord} from '../state/record.js'
import type {UpgradeRecordSteps} from './record.plan.js'

export function upgradeRecordEffects(registry: Registry): Effects<UpgradeRecordSteps> {
  return {
    'record-upgrade': ({members, changes}) => saveUpgrade(registry, members, changes),
    'record-rollback': ({members}) => saveRollback(registry, members),
    'tell-upgrade-ended': async ({member}) => {
      await refreshNodeFiles(registry, member)
      await registry.save({})
    },
  }
}

/** Scripts changed the catalog in the same WAL, so a restore must know which time to avoid. */
export function saveRollback(registry: Registry, inReach: readonly NodeContext[]): Promise<void> {
  const {upgrade, undoneUpgrades = []} = registry.current
  const undone = upgrade?.kind === 'sql' && {
    undoneUpgrades: [...undoneUpgrades, {from: upgrade.startedAt, until: new Date().toISOString()}],
  }
  return saveUpgrade(registry, inReach, {upgrade: null, lastUpgrade: 'rolled-back', ...undone})
}

/** The boot scripts come first, since nothing would redo them once the record is saved. */
async function saveUpgrade(
  registry: Registry,
  inReach: readonly NodeContext[],
  changes: Partial<ClusterRecord>,
): Promise<void> {
  const members = registry
    .membersOf({...registry.current, ...changes})
    .filter((member) => inReach.some(({node}) => node.id === member.node.id))
  await allSettled(members.map((member) => refreshNodeFiles(registry, member)))
  await registry.save(changes)
}
