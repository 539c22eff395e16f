/** What a failover does about the nodes that it goes on without. */
import {commandFor, type Observation, type ObservedNode} from '../../cluster/observation.js'
import {isVoter, nameOf} from '../../engine/member.js'
import {messageOf, PtkError} from '../../errors.js'
import {type Step, step} from '../../plan/step.js'

/** The fence holds without this, so a server that cannot be stopped does not end the failover. */
export function stopFormer({engine, registry}: Observation, former: ObservedNode, timeoutMs: number): Step {
  return step(`Stop ${nameOf(former)}`, () =>
    engine.server.stop(former, 'immediate', timeoutMs).catch((error: unknown) => {
      if (!(error instanceof PtkError)) throw error
      registry.warn(`Node ${nameOf(former)} could not be stopped. ${messageOf(error)}`)
    }),
  )
}

export function warningsFor(cluster: Observation, ids: readonly number[], risk: string | null): string[] {
  const left = cluster.record.nodes.filter((node) => isVoter(node) && !ids.includes(node.id))
  return [
    ...(risk ? [`Acknowledged writes may be lost: ${risk}.`] : []),
    ...left.map(
      (node) =>
        `Node ${nameOf({node})} is left out. Once it is back, run: ${commandFor(cluster, `build -i ${node.id}`)}`,
    ),
  ]
}
