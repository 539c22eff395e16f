import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import {checkAsSpec} from '../../cluster/spec-of.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {recall} from '../../state/local-store.js'
import {planComment, planRename, requireRenamable} from './metadata.plan.js'

export type RenameRequest = ClusterRequest & {newName: string}
export type CommentRequest = ClusterRequest & {comment: string}

export function rename(request: RenameRequest, invocation: Invocation): Promise<Outcome> {
  const {newName} = request
  return change(request, invocation, {
    async observe(registry, cluster) {
      // The name becomes a part of a path.
      requireRenamable(cluster, newName)
      if (cluster.record.nodes.length > 0) checkAsSpec(cluster, {...cluster.record, name: newName})
      return {knownAs: registry.target.name, namesakeId: (await recall(newName))?.record.id ?? null}
    },
    plan: (cluster, facts) => planRename(cluster, facts, newName),
  })
}

export function setComment(request: CommentRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {plan: (cluster) => planComment(cluster, request.comment)})
}
