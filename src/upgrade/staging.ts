/** All that the upgrade and its rollback will need goes into the new build's directory, so neither needs a package. */
import {type Fill, fromPayload, putSoftware} from '../cluster/effects/software.js'
import type {Registry} from '../cluster/registry.js'
import type {Engine} from '../engine/engine.js'
import {homeOf, rootOf, UPGRADE_SQL_DIRS} from '../engine/member.js'
import {sh} from '../host/shell.js'
import type {Payload} from '../package/types.js'
import type {Effects} from '../plan/effects.js'
import type {Upgrade} from '../state/record.js'
import type {Artifacts} from './artifacts.js'
import {addPlugin, carryPlugins} from './plugins/placing.js'
import type {UpgradeSteps} from './upgrade.plan.js'

export function upgradeStagingEffects(
  registry: Registry,
  open: () => Promise<Artifacts | null>,
): Effects<UpgradeSteps> {
  return {
    'stage-upgrade': async ({member, upgrade, tools}, context) => {
      const artifacts = await open()
      if (!artifacts) throw new Error('there is no package to stage')
      await putSoftware(member, upgrade.to, fromArtifacts(registry.engine, upgrade, artifacts, tools), context)
    },
  }
}

function fromArtifacts(
  engine: Engine,
  {from, to, kind}: Upgrade,
  {build, plugins, patch}: Artifacts,
  tools: readonly string[],
): Fill {
  return async (member, root, context) => {
    const {site, node} = member
    const unpack = async (payload: Payload | undefined, name: string): Promise<void> => {
      if (!payload || kind !== 'sql') return
      await site.change(sh`mkdir ${`${root}/${name}`}`)
      await fromPayload(payload, tools)(member, `${root}/${name}`, context)
    }
    await fromPayload(build.payload, tools)(member, root, context)
    await unpack(build.upgradeSql, UPGRADE_SQL_DIRS[0])
    await unpack(patch?.payload, UPGRADE_SQL_DIRS[1])
    const place = {root, home: `${root}/${to.home}`, tools}
    await site.change(engine.upgrading.carryOver(homeOf(node, from), place.home))
    if (kind === 'binaries') await site.change(carryPlugins(engine, member, rootOf(node, from), place))
    for (const plugin of plugins) await addPlugin(engine, member, plugin, place, context)
  }
}
