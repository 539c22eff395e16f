/** A cluster with no node is only a name on this machine, with a user and a way to log in. */
import {specText} from '../../cluster/spec-of.js'
import type {Target} from '../../cluster/target.js'
import {completeNode} from '../../spec/node.js'
import {readSpecText} from '../../spec/read.js'
import type {ClusterSpec, ScaleOutSpec} from '../../spec/types.js'

/** A spec with a stand-in for its node, so that the name and the user meet the same rules as in any other. */
export function bareSpec(global: Record<string, unknown>): ClusterSpec {
  return readSpecText(specText({global, db_servers: [{host: 'none.invalid'}]}), 'the command line').spec
}

/** For the first nodes of an empty cluster, which are adopted as `manage` would. */
export function specOfFirstNodes(target: Target, file: ScaleOutSpec): ClusterSpec {
  const spec = bareSpec({cluster_name: target.name, user: target.user})
  const {defaults} = target.logins
  const nodes = file.nodes.map((request, index) =>
    completeNode(request, 6001 + index, {port: spec.nodes[0]?.port ?? 0, dirs: {}, initdbOptions: [], ssh: defaults}),
  )
  return {...spec, file: file.file, locate: file.locate, sshDefaults: defaults, nodes}
}
