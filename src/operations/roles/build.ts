import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {requireReplaceable} from '../../cluster/replaceable.js'
import {change, type Change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {hasKeptData} from '../../engine/node/rebuilding.js'
import {requireNewLocationsFree} from '../../engine/node/tablespaces.js'
import type {Effects} from '../../plan/effects.js'
import {assessBuild, type BuildFacts, type BuildOptions, type BuildSteps, planBuild} from './build.plan.js'
import {rebuild} from './rebuild.js'

/** A former primary may have sessions that wait for ever, or be stuck. */
const CLEAN_STOP_MS = 30_000

export type BuildRequest = ClusterRequest & Omit<BuildOptions, 'keepCopies'>

export function build(request: BuildRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, buildChange(request))
}

export function buildChange(options: BuildOptions): Change<BuildFacts> {
  return {
    observe: (registry, cluster) => observeBuild(registry, cluster, options),
    plan: (cluster, facts) => planBuild(cluster, facts, options),
    effects: buildEffects,
  }
}

async function observeBuild(registry: Registry, cluster: Observation, options: BuildOptions): Promise<BuildFacts> {
  const {target, primary, isWhole, isRewindable} = assessBuild(cluster, options)
  const facts = {hasKeptData: isRewindable && (await hasKeptData(registry.connect(target)))}
  if (isWhole) return facts
  await requireNewLocationsFree(registry.connect(target), registry.connect(primary))
  await requireReplaceable(registry, [target], isRewindable && !facts.hasKeptData ? 'rewind' : 'copy')
  return facts
}

export function buildEffects(registry: Registry): Effects<BuildSteps> {
  return {
    'stop-for-rebuild'({member, timeoutMs}) {
      const {server} = registry.engine
      return server
        .stop(member, 'fast', Math.min(timeoutMs, CLEAN_STOP_MS))
        .catch(() => server.stop(member, 'immediate', timeoutMs))
    },
    'rebuild-node': (job, context) => rebuild(registry, job, context),
  }
}
