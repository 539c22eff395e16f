/** Gives up a restore that has moved no data. */
import {requireAllHosts, solePrimary} from '../cluster/guards.js'
import {commandFor, type ObservedCluster} from '../cluster/observe.js'
import {requireLastPrimary} from '../cluster/primary-choice.js'
import {discard, scratchOf} from '../cluster/repository/private-copy.js'
import {bringUp} from '../cluster/start.js'
import {confirm} from '../cluster/steps/confirm.js'
import {recordWithFiles} from '../cluster/steps/integration.js'
import {refusal} from '../errors.js'
import {sh} from '../host/shell.js'
import {onlyIf, type Plan, type Step, step} from '../plan/step.js'

export async function planCancel(cluster: ObservedCluster, timeoutMs: number): Promise<Plan> {
  const {record, registry} = cluster
  const {name, restore} = record
  const hasStopped = restore?.state === 'switching'
  if (hasStopped && !restore.canCancel) {
    throw refusal(
      'NOT_POSSIBLE',
      'The restore has begun to replace the data.',
      `Finish it with: ${commandFor(cluster, 'restore --resume')}, or restore to another target.`,
    )
  }
  // A restore that was killed before it was recorded has left its copy too.
  const places = cluster.nodes
    .filter(({node}) => registry.copyAt(node) !== null)
    .map((member) => scratchOf(member, 'restore'))
  const found = await Promise.all(places.map(({site, node}) => site.read(sh`[ ! -e ${node.dirs.base} ] || echo yes`)))
  if (!restore && !found.includes('yes')) return {summary: 'Nothing to do: no restore is under way.', steps: []}
  return {
    summary: `Remove the private copy of cluster ${name}. The cluster ${hasStopped ? 'starts again as it was' : 'stays as it is'}.`,
    steps: [
      step('Remove the copy', async () => {
        for (const scratch of places) await discard(scratch)
      }),
      ...(hasStopped
        ? undoStop(cluster, timeoutMs)
        : [
            onlyIf(
              restore,
              step('Record that the restore is cancelled', () => registry.save({restore: null})),
            ),
          ]),
    ],
  }
}

function undoStop(cluster: ObservedCluster, timeoutMs: number): Step[] {
  const {engine, registry} = cluster
  requireAllHosts(cluster)
  const primary = solePrimary(cluster) ?? requireLastPrimary(cluster)
  return [
    ...bringUp(cluster, primary.node.id, timeoutMs),
    confirm(cluster, {primary}),
    step('Record that the restore is cancelled', () => recordWithFiles(engine, registry, {restore: null})),
  ]
}
