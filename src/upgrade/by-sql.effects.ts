import type {Registry} from '../cluster/registry.js'
import type {Engine} from '../engine/engine.js'
import type {SqlConversion} from '../engine/upgrading.js'
import {allSettled} from '../plan/all-settled.js'
import type {Effects} from '../plan/effects.js'
import type {SqlSteps} from './by-sql.plan.js'

export function sqlEffects(registry: Registry): Effects<SqlSteps> {
  const conversion = (): SqlConversion => sqlConversionOf(registry.engine)
  return {
    'set-upgrade-mode': ({members, upgrade, isOn}) =>
      allSettled(members.map((member) => conversion().setUpgradeMode(member, upgrade, isOn))),
    'run-upgrade-scripts': async ({member, standbys, upgrade, kinds, timeoutMs}) => {
      for (const kind of kinds) await conversion().runScripts(member, upgrade, kind)
      // A standby must replay a change of the catalog with the build that made it.
      await allSettled(standbys.map((standby) => registry.engine.replication.awaitCaughtUp(member, standby, timeoutMs)))
    },
    'fit-settings-to-build': ({member, upgrade, build}) => conversion().fitFiles(member, upgrade, build),
  }
}

function sqlConversionOf({upgrading: {conversion}, title}: Engine): SqlConversion {
  if (conversion.kind === 'sql') return conversion
  throw new Error(`${title} does not convert by scripts`)
}
