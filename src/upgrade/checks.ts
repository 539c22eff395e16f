/** All that must hold before an upgrade stops anything. */
import type {Observation, ObservedNode} from '../cluster/observation.js'
import {checkBuild, checkSpace} from '../cluster/provision/host-checks.js'
import type {Surveyed} from '../cluster/provision/survey.js'
import {byMachine} from '../cluster/topology.js'
import {versionsDirOf} from '../engine/member.js'
import {traitsOf} from '../engine/traits.js'
import {type Problem, refusal, refuseIfAny} from '../errors.js'
import type {Upgrade} from '../state/record.js'
import type {ArtifactContents} from './artifacts.js'
import {judge, notAllowed} from './matrix.js'
import {checkPlugin} from './plugins/checks.js'

export interface Readiness {
  /** With the bytes that the new build and the converted database will take on each. */
  nodes: (Surveyed & {buildBytes: number; copyBytes: number})[]
  /** The names of the extensions that each database uses. */
  extensionsInUse: {database: string; names: string[]}[]
  /** What the engine has against this upgrade. */
  engineProblems: Problem[]
  /** The hosts whose backup tool could not read the new version. */
  toolProblems: Problem[]
}

/** Refuses what the engine's maker or the method does not allow, and gives the upgrade to record. */
export function decide(
  cluster: Observation,
  primary: ObservedNode,
  artifacts: ArtifactContents,
  method: Upgrade['method'],
  startedAt: string,
): Upgrade {
  const {record} = cluster
  const engine = traitsOf(record)
  const [from, to] = [record.software, {...artifacts.software, requirements: artifacts.requirements}]
  const verdict = judge(engine.upgrading.releases, from, to)
  if (!verdict.allowed) throw notAllowed(engine.title, from.version, to.version, verdict)
  const whyNotRolling = verdict.whyNotRolling ?? (artifacts.plugins.length > 0 ? 'plugins need upgrading' : null)
  if (method === 'rolling' && whyNotRolling) {
    throw refusal(
      'ROLLING_NOT_POSSIBLE',
      `This upgrade cannot roll: ${whyNotRolling}.`,
      'Upgrade in place, with neither --rolling nor -H.',
    )
  }
  const kind = from.catalog === to.catalog ? 'binaries' : engine.upgrading.conversion.kind
  if (kind === 'sql' && !artifacts.hasUpgradeSql) {
    throw refusal(
      'NO_UPGRADE_SQL',
      `${artifacts.source} has no upgrade_sql.tar.gz.`,
      'Give the all-in-one or the lite package.',
    )
  }
  if (kind !== 'sql' && artifacts.hasPatch)
    throw refusal('PATCH_UNUSED', 'This upgrade runs no SQL scripts, so it has no use for a patch.')
  const plugins = artifacts.plugins.flatMap(({extensions}) => extensions)
  return {
    state: 'upgrading',
    method,
    kind,
    from,
    to,
    primaryId: primary.node.id,
    catalogIsNew: false,
    plugins,
    startedAt,
  }
}

export function requireReady(
  cluster: Observation,
  upgrade: Upgrade,
  artifacts: ArtifactContents,
  readiness: Readiness,
): void {
  const {nodes} = readiness
  refuseIfAny([
    ...nodes.flatMap((node) => checkBuild(node, artifacts.requirements)),
    ...nodes.flatMap((node) => artifacts.plugins.flatMap((plugin) => checkPlugin(plugin, node, upgrade.to, true))),
    ...readiness.engineProblems,
    ...checkExtensions(cluster, upgrade, artifacts, readiness),
    ...checkRoom(readiness),
    ...readiness.toolProblems,
  ])
}

function checkExtensions(
  {record}: Observation,
  upgrade: Upgrade,
  {source, extensions}: ArtifactContents,
  {extensionsInUse}: Readiness,
): Problem[] {
  // A plugin that ptk installed goes along for as long as the data format, and so the interface to it, stays.
  const provided = [...extensions, ...upgrade.plugins, ...(upgrade.kind === 'binaries' ? record.plugins : [])]
  return extensionsInUse.flatMap(({database, names}) =>
    names
      .filter((name) => !provided.includes(name))
      .map((name) => ({
        code: 'EXTENSION_MISSING',
        message: `The database ${database} uses the extension ${name}, which ${source} lacks.`,
        hint: `Put a build of it for ${upgrade.to.version} into a directory, and give that as --plugin-dir.`,
      })),
  )
}

function checkRoom({nodes}: Readiness): Problem[] {
  return byMachine(nodes).flatMap((neighbours) => {
    const [{node, facts}] = neighbours
    const needs = neighbours.flatMap((each) => [
      {path: versionsDirOf(each.node), bytes: each.buildBytes},
      {path: each.node.dirs.data, bytes: each.copyBytes},
    ])
    return checkSpace(node.host, facts, needs)
  })
}
