import type {ClusterRecord} from '../../state/record.js'

/** While these are under way, files come and go by design, and `unfinished` or `upgrade` says so. */
export function isInFlux({phase, restore, upgrade}: ClusterRecord): boolean {
  return (
    phase !== 'installed' ||
    restore?.state === 'switching' ||
    (upgrade !== null && upgrade.kind !== 'binaries' && upgrade.state !== 'upgraded')
  )
}
