/** `ptk apply`: makes a cluster match its spec, and installs one that does not exist yet. */
import {changeTarget, type Invocation, type Outcome, withRegistry} from '../../cluster/run.js'
import {type ClusterChoice, loadSpec, requireNamed, targetOfSpec} from '../../cluster/target.js'
import {Workspace} from '../../package/workspace.js'
import type {ClusterSpec} from '../../spec/types.js'
import {type Credentials, readCredentials} from '../install/credentials.js'
import {installSpec} from '../install/install.js'
import {applyEffects} from './apply.effects.js'
import {type ApplyRun, observeApply} from './apply.observe.js'
import {type ApplyOptions, planApply} from './apply.plan.js'

export interface ApplyRequest extends ApplyOptions {
  cluster: ClusterChoice & {file: string}
  /** For an install. By default the spec's. */
  package?: string
}

export interface Applied extends Outcome {
  /** How the cluster differed, a line each. */
  differences: string[]
}

export async function apply(
  request: ApplyRequest,
  invocation: Invocation,
): Promise<Outcome & {details: {differences: string[]}}> {
  const {file, name} = request.cluster
  const spec = requireNamed(await loadSpec(file, invocation.ui), name)
  const target = await targetOfSpec(spec)
  const phase = await withRegistry(target, invocation, async (registry) => (await registry.read())?.phase)
  const bringAbout = phase === undefined || phase === 'installing' ? installNew : changeRunning
  const applied = await bringAbout(spec, request, invocation)
  return {...applied, details: {...applied.details, differences: applied.differences}}
}

async function installNew(spec: ClusterSpec, request: ApplyRequest, invocation: Invocation): Promise<Applied> {
  const options = {package: request.package, timeoutMs: request.timeoutMs}
  const outcome = await installSpec(spec, options, invocation)
  return {...outcome, differences: [`+ cluster ${spec.name}`]}
}

async function changeRunning(spec: ClusterSpec, options: ApplyOptions, invocation: Invocation): Promise<Applied> {
  // Only the users' passwords are wanted, so the superuser's is neither needed nor asked for.
  const forUsers = {...spec, dbPassword: undefined, userPassword: undefined}
  let credentials: Promise<Credentials> | undefined
  const run: ApplyRun = {
    spec,
    options,
    credentials: () => (credentials ??= readCredentials(forUsers, invocation.ui, true)),
    workspace: new Workspace(),
    osFacts: new Map(),
  }
  let differences: string[] = []
  try {
    const outcome = await changeTarget(await targetOfSpec(spec), invocation, {
      observe: (registry, cluster) => observeApply(registry, cluster, run),
      plan(cluster, facts) {
        const {differences: found, ...plan} = planApply(cluster, facts, spec, options)
        differences = found
        return plan
      },
      effects: (registry) => applyEffects(registry, run),
    })
    return {...outcome, differences}
  } finally {
    await run.workspace.dispose()
  }
}
