/** Looks at all that a new upgrade depends on. One that is resumed needs only the observation. */
import {requirePrimary} from '../cluster/guards.js'
import type {Observation} from '../cluster/observation.js'
import {type Surveyed, surveyMembers} from '../cluster/provision/survey.js'
import type {Registry} from '../cluster/registry.js'
import {requireReplaceable} from '../cluster/replaceable.js'
import {byMachine} from '../cluster/topology.js'
import {dataBytesOf} from '../engine/node/data-directory.js'
import type {Payload} from '../package/types.js'
import {bytesNeeded} from '../package/upload.js'
import {checkToolVersion} from '../repository/tool.js'
import type {Upgrade} from '../state/record.js'
import {type Artifacts, contentsOfArtifacts} from './artifacts.js'
import type {Readiness} from './checks.js'
import {type UpgradeFacts, type UpgradeOptions, wantedUpgrade} from './upgrade.plan.js'

export async function observeUpgrade(
  registry: Registry,
  cluster: Observation,
  opened: Artifacts | null,
  options: UpgradeOptions,
): Promise<UpgradeFacts> {
  const given = {artifacts: opened && contentsOfArtifacts(opened), now: new Date().toISOString()}
  const upgrade = wantedUpgrade(cluster, given, options)
  const isNew = opened && !cluster.record.upgrade
  return {...given, readiness: isNew ? await observeReadiness(registry, cluster, upgrade, opened.build.payload) : null}
}

async function observeReadiness(
  registry: Registry,
  cluster: Observation,
  {kind, to}: Upgrade,
  payload: Payload,
): Promise<Readiness> {
  const {engine} = registry
  const primary = registry.connect(requirePrimary(cluster))
  const surveyed = await surveyMembers(registry, cluster.nodes)
  if (kind === 'copy') await requireReplaceable(registry, surveyed, 'copy')
  const withSizes = async (member: Surveyed): Promise<Readiness['nodes'][number]> => ({
    ...member,
    buildBytes: bytesNeeded(payload, member.facts.tools),
    copyBytes: kind === 'copy' ? await dataBytesOf(registry.connect(member)) : 0,
  })
  // Otherwise only the commit, which cannot be undone, would show that nothing can be archived.
  const archiving = cluster.record.backup && kind !== 'binaries' ? byMachine(surveyed) : []
  const [engineProblems, inUse, nodes, toolProblems] = await Promise.all([
    engine.upgrading.check(primary, kind),
    engine.extensions.inUse(primary),
    Promise.all(surveyed.map(withSizes)),
    Promise.all(archiving.map(([member]) => checkToolVersion(engine, registry.connect(member), to))),
  ])
  const extensionsInUse = [...inUse].map(([database, all]) => ({database, names: all.map(({name}) => name)}))
  return {nodes, extensionsInUse, engineProblems, toolProblems: toolProblems.flat()}
}
