import type {Surveyed} from '../cluster/provision/survey.js'
import {type Fill, fromPayload, stageSoftware} from '../cluster/steps/software.js'
import type {Engine} from '../engine/engine.js'
import {homeOf, rootOf, UPGRADE_SQL_DIRS} from '../engine/member.js'
import {sh} from '../host/shell.js'
import type {Payload} from '../package/types.js'
import type {Step} from '../plan/step.js'
import type {Upgrade} from '../state/record.js'
import type {Supplies} from './checks.js'
import {addPlugin, carryPlugins} from './plugins/placing.js'

/** All that the upgrade and its rollback will need goes into the new build's directory, so neither needs a package. */
export function stageUpgrade(
  engine: Engine,
  member: Surveyed,
  upgrade: Upgrade,
  {build, plugins, patch}: Supplies,
): Step {
  const {site, node, facts} = member
  const {from, to, kind} = upgrade
  const fill: Fill = async (_, root, context) => {
    const unpack = async (payload: Payload | undefined, name: string): Promise<void> => {
      if (!payload || kind !== 'sql') return
      await site.change(sh`mkdir ${`${root}/${name}`}`)
      await fromPayload(payload, facts.tools)(member, `${root}/${name}`, context)
    }
    await fromPayload(build.payload, facts.tools)(member, root, context)
    await unpack(build.upgradeSql, UPGRADE_SQL_DIRS[0])
    await unpack(patch?.payload, UPGRADE_SQL_DIRS[1])
    const place = {root, home: `${root}/${to.home}`}
    await site.change(engine.upgrading.carryOver(homeOf(node, from), place.home))
    if (kind === 'binaries') await site.change(carryPlugins(engine, member, rootOf(node, from), place))
    for (const plugin of plugins) await addPlugin(engine, member, plugin, place, context)
  }
  return stageSoftware(engine, member, to, fill)
}
