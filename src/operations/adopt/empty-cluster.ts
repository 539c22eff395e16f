/** A cluster with no node is only a name on this machine, with a user and a way to log in. */
import {blankRecord} from '../../cluster/provision/new-record.js'
import type {Outcome} from '../../cluster/run.js'
import {specText} from '../../cluster/spec-of.js'
import type {Target} from '../../cluster/target.js'
import {refusal} from '../../errors.js'
import {type Invocation, operateHere} from '../../plan/operate.js'
import {type Plan, step} from '../../plan/step.js'
import {completeNode} from '../../spec/node.js'
import {readSpecText} from '../../spec/read.js'
import type {ClusterSpec, ScaleOutSpec} from '../../spec/types.js'
import {recall, remember} from '../../state/local-store.js'
import {manage} from './manage.js'

/** A spec with a stand-in for its node, so that the name and the user meet the same rules as in any other. */
export function bareSpec(global: Record<string, unknown>): ClusterSpec {
  return readSpecText(specText({global, db_servers: [{host: 'none.invalid'}]}), 'the command line').spec
}

export async function initCluster(spec: ClusterSpec, comment: string, invocation: Invocation): Promise<Outcome> {
  const {name, user, group} = spec
  const plan = async (): Promise<Plan> => {
    const known = await recall(name)
    if (known?.record.nodes.length === 0)
      return {summary: `Nothing to do: cluster ${name} is there, and empty.`, steps: []}
    if (known) throw refusal('NAME_TAKEN', `This machine already knows a cluster ${name}.`)
    const record = {...blankRecord(), phase: 'installed' as const, name, user, group, comment}
    return {
      summary: `Make an empty cluster ${name}.`,
      steps: [
        step(`Remember cluster ${name} on this machine`, () =>
          remember(record, {defaults: spec.sshDefaults, hosts: {}}),
        ),
      ],
    }
  }
  return {name, status: null, plan: await operateHere(invocation, plan)}
}

/** The first nodes of an empty cluster are adopted as `manage` would. */
export function fillEmpty(
  target: Target,
  file: ScaleOutSpec,
  invocation: Invocation,
  timeoutMs: number,
): Promise<Outcome> {
  const spec = bareSpec({cluster_name: target.name, user: target.user})
  const {defaults} = target.logins
  const nodes = file.nodes.map((request, index) =>
    completeNode(request, 6001 + index, {port: spec.nodes[0]?.port ?? 0, dirs: {}, initdbOptions: [], ssh: defaults}),
  )
  return manage({...spec, file: file.file, locate: file.locate, sshDefaults: defaults, nodes}, invocation, timeoutMs)
}
