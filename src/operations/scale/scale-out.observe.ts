import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import {requireFitHosts} from '../../cluster/os-checks/fitness.js'
import {plainBuild} from '../../cluster/provision/build-source.js'
import {requireAccess} from '../../cluster/provision/host-checks.js'
import {requireMutualReach} from '../../cluster/provision/new-record.js'
import {buildOfPrimary} from '../../cluster/provision/software-copy.js'
import {lookAt, type OsFactsCache} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {examineHosts} from '../../diagnostics/checkos/examine.js'
import {dataBytesOf} from '../../engine/node/data-directory.js'
import {refuseIfAny} from '../../errors.js'
import type {Wanted} from './new-nodes.js'
import {enlarge, observeJoin, withNewNodes} from './new-nodes.observe.js'
import {checkCpu, checkNotPromoted, type ScaleOutFacts, type ScaleOutOptions} from './scale-out.plan.js'

/** Each look needs the checks before it to have passed, so those refuse here. */
export async function observeScaleOut(
  registry: Registry,
  cluster: Observation,
  wanted: readonly Wanted[],
  options: ScaleOutOptions,
  osFacts: OsFactsCache,
): Promise<ScaleOutFacts> {
  requireSettled(cluster)
  requirePrimary(cluster)
  const mayCreateUser = !options.skipCreateUser
  const {record, candidates} = await enlarge(registry, cluster, wanted, {untuned: options.untuned, osFacts})
  if (candidates.length === 0) return null
  requireMutualReach(record)
  requireAccess(candidates, mayCreateUser)
  refuseIfAny(candidates.flatMap((candidate) => checkCpu(candidate, options.cpu)))
  const added = await Promise.all(candidates.map((candidate) => lookAt(registry, candidate)))
  const enlarged = withNewNodes(registry, cluster, record, added)
  const primary = requirePrimary(enlarged)
  refuseIfAny(added.flatMap((member) => checkNotPromoted(member, primary)))
  const source = registry.connect(primary)
  const build = await buildOfPrimary(
    source,
    added.map(({node}) => registry.siteAt(node).host),
  )
  const dataBytes = await dataBytesOf(source)
  const findings = await examineHosts(registry, {cluster: enlarged, nodes: added, build, mayCreateUser, dataBytes})
  const checkos = 'ptk checkos -f SPEC --detail, with the new nodes in SPEC'
  const hostWarnings = requireFitHosts(record, findings, options, checkos)
  return {...(await observeJoin(registry, enlarged, primary, added)), build: plainBuild(build), hostWarnings}
}
