/** All that must hold before an upgrade stops anything. */
import {requireNormal} from '../cluster/guards.js'
import type {Observation, ObservedNode} from '../cluster/observation.js'
import {checkBuild, checkSpace} from '../cluster/provision/host-checks.js'
import type {Surveyed} from '../cluster/provision/survey.js'
import {requireReplaceable} from '../cluster/replaceable.js'
import {byMachine} from '../cluster/topology.js'
import {versionsDirOf} from '../engine/member.js'
import {dataBytesOf} from '../engine/node/data-directory.js'
import {type Problem, refusal, refuseIfAny} from '../errors.js'
import type {SoftwarePackage} from '../package/types.js'
import {bytesNeeded} from '../package/upload.js'
import {checkToolVersion} from '../repository/tool.js'
import type {Upgrade} from '../state/record.js'
import {notAllowed} from './candidates.js'
import {judge} from './matrix.js'
import {checkPlugin} from './plugins/checks.js'
import type {PluginPackage} from './plugins/plugin-package.js'

export interface Supplies {
  build: SoftwarePackage
  plugins: PluginPackage[]
  patch: PluginPackage | null
}

/** Refuses what the engine's maker or the method does not allow, and gives the upgrade to record. */
export function decide(
  cluster: Observation,
  primary: ObservedNode,
  supplies: Supplies,
  method: Upgrade['method'],
): Upgrade {
  const {record, engine} = cluster
  const [from, to] = [record.software, {...supplies.build.software, requirements: supplies.build.requirements}]
  const verdict = judge(engine.upgrading.releases, from, to)
  if (!verdict.allowed) throw notAllowed(engine.title, from.version, to.version, verdict)
  const whyNotRolling = verdict.whyNotRolling ?? (supplies.plugins.length > 0 ? 'plugins need upgrading' : null)
  if (method === 'rolling' && whyNotRolling) {
    throw refusal(
      'ROLLING_NOT_POSSIBLE',
      `This upgrade cannot roll: ${whyNotRolling}.`,
      'Upgrade in place, with neither --rolling nor -H.',
    )
  }
  const kind = from.catalog === to.catalog ? 'binaries' : engine.upgrading.conversion.kind
  if (kind === 'sql' && !supplies.build.upgradeSql) {
    throw refusal(
      'NO_UPGRADE_SQL',
      `${supplies.build.source} has no upgrade_sql.tar.gz.`,
      'Give the all-in-one or the lite package.',
    )
  }
  if (kind !== 'sql' && supplies.patch)
    throw refusal('PATCH_UNUSED', 'This upgrade runs no SQL scripts, so it has no use for a patch.')
  const plugins = supplies.plugins.flatMap(({extensions}) => extensions)
  return {
    state: 'upgrading',
    method,
    kind,
    from,
    to,
    primaryId: primary.node.id,
    catalogIsNew: false,
    plugins,
    startedAt: new Date().toISOString(),
  }
}

export async function requireReady(
  cluster: Observation,
  nodes: Surveyed[],
  primary: ObservedNode,
  upgrade: Upgrade,
  supplies: Supplies,
): Promise<void> {
  requireNormal(cluster)
  if (upgrade.kind === 'copy') await requireReplaceable(cluster, nodes, 'copy')
  const {requirements} = supplies.build
  const found = await Promise.all([
    cluster.engine.upgrading.check(primary, upgrade.kind),
    checkExtensions(cluster, primary, upgrade, supplies),
    checkRoom(nodes, upgrade, supplies),
    // Otherwise only the commit, which cannot be undone, would show that nothing can be archived.
    ...(cluster.record.backup && upgrade.kind !== 'binaries'
      ? byMachine(nodes).map(([node]) => checkToolVersion(cluster.engine, node, upgrade.to))
      : []),
  ])
  refuseIfAny([
    ...nodes.flatMap((node) => checkBuild(node, requirements)),
    ...nodes.flatMap((node) => supplies.plugins.flatMap((plugin) => checkPlugin(plugin, node, upgrade.to, true))),
    ...found.flat(),
  ])
}

async function checkExtensions(
  {engine, record}: Observation,
  primary: ObservedNode,
  upgrade: Upgrade,
  {build}: Supplies,
): Promise<Problem[]> {
  // A plugin that ptk installed goes along for as long as the data format, and so the interface to it, stays.
  const provided = [...build.extensions, ...upgrade.plugins, ...(upgrade.kind === 'binaries' ? record.plugins : [])]
  return [...(await engine.extensions.inUse(primary))].flatMap(([database, extensions]) =>
    extensions
      .filter(({name}) => !provided.includes(name))
      .map(({name}) => ({
        code: 'EXTENSION_MISSING',
        message: `The database ${database} uses the extension ${name}, which ${build.source} lacks.`,
        hint: `Put a build of it for ${upgrade.to.version} into a directory, and give that as --plugin-dir.`,
      })),
  )
}

async function checkRoom(nodes: Surveyed[], {kind}: Upgrade, {build}: Supplies): Promise<Problem[]> {
  const problems = byMachine(nodes).map(async (neighbours) => {
    const [{node, facts}] = neighbours
    const needs = neighbours.map(async (each) => [
      {path: versionsDirOf(each.node), bytes: bytesNeeded(build.payload, facts.tools)},
      {path: each.node.dirs.data, bytes: kind === 'copy' ? await dataBytesOf(each) : 0},
    ])
    return checkSpace(node.host, facts, (await Promise.all(needs)).flat())
  })
  return (await Promise.all(problems)).flat()
}
