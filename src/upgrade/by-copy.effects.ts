import {newStamp} from '../clock.js'
import {tellMembers} from '../cluster/effects/members.js'
import {nodeWithId} from '../cluster/observation.js'
import {observeNodes} from '../cluster/observe.js'
import {aheadOf, requireNotBehind} from '../cluster/primary-choice.js'
import type {Registry} from '../cluster/registry.js'
import type {Engine} from '../engine/engine.js'
import {markIfEmpty, moveDataAside} from '../engine/node/rebuilding.js'
import type {CopyConversion} from '../engine/upgrading.js'
import type {Effects} from '../plan/effects.js'
import type {CopySteps} from './by-copy.plan.js'
import {saveRollback} from './record.effects.js'

export function copyEffects(registry: Registry): Effects<CopySteps> {
  const conversion = (): CopyConversion => copyConversionOf(registry.engine)
  return {
    'rehearse-conversion': ({member, upgrade}) => conversion().rehearse(member, upgrade),
    'convert-database': ({member, upgrade}) => conversion().convert(member, upgrade),
    'rebuild-statistics': ({member}) => conversion().rebuildStatistics(member),
    'set-old-files-aside': ({member}) => conversion().setAside(member),
    'restore-own-settings': ({member}) => conversion().keepOwnFiles(member),
    'restore-old-files': ({member}) => conversion().restore(member),
    'set-converted-data-aside': async ({member}) => {
      await markIfEmpty(member)
      await moveDataAside(member, newStamp())
      await conversion().restore(member)
    },
    'retell-members': ({members}) => tellMembers(registry, members),
    'compare-old-files': async ({members, primaryId}) => {
      const seen = await observeNodes(registry)
      const primary = nodeWithId(seen, primaryId)
      if (!primary || !aheadOf(seen, primary)) return
      await saveRollback(registry, members)
      requireNotBehind(seen, primary)
    },
    'commit-conversion': ({member}) => conversion().commit(member),
  }
}

export function copyConversionOf({upgrading: {conversion}, title}: Engine): CopyConversion {
  if (conversion.kind === 'copy') return conversion
  throw new Error(`${title} does not convert by a copy`)
}
