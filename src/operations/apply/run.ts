import {change, type Outcome, withRegistry} from '../../cluster/run.js'
import {targetOfSpec} from '../../cluster/target.js'
import {Workspace} from '../../package/workspace.js'
import type {Invocation} from '../../plan/operate.js'
import type {ClusterSpec} from '../../spec/types.js'
import {afterInstall} from '../install/after-install.js'
import {readCredentials} from '../install/credentials.js'
import {install} from '../install/install.js'
import {type ApplyPlan, planApply} from './plan.js'

export interface RunApplyOptions {
  package?: string
  prune: boolean
  timeoutMs: number
}

/** Installs a cluster that does not exist yet. */
export async function apply(
  spec: ClusterSpec,
  invocation: Invocation,
  options: RunApplyOptions,
): Promise<Outcome & {differences: string[]}> {
  const target = await targetOfSpec(spec)
  const phase = await withRegistry(target, invocation.ui, async (registry) => (await registry.read())?.phase)
  if (phase === undefined || phase === 'installing') {
    const differences = [`+ cluster ${spec.name}`]
    const outcome = await afterInstall(
      await install(spec, invocation, {...options, mayCreateUser: true, temporary: false}),
      spec,
      invocation,
    )
    return {...outcome, differences, details: {...outcome.details, differences}}
  }
  const workspace = new Workspace()
  // Only the users' passwords are wanted, so the superuser's is neither needed nor asked for.
  const credentials = (): ReturnType<typeof readCredentials> =>
    readCredentials({...spec, dbPassword: undefined, userPassword: undefined}, invocation.ui, true)
  try {
    const outcome = await change(target, invocation, (cluster) =>
      planApply(cluster, spec, {...options, mayCreateUser: true, workspace, credentials}),
    )
    const {differences} = outcome.plan as ApplyPlan
    return {...outcome, differences, details: {differences}}
  } finally {
    await workspace.dispose()
  }
}
