/** Gives up a restore that has moved no data. */
import {stateOf} from '../../cluster/health.js'
import {commandFor, type Observation} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import {isHeldForRestore, refreshNodeFiles} from '../../cluster/steps/integration.js'
import {planStart} from '../../cluster/steps/start.js'
import type {Member} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import {deferred} from '../../plan/runner.js'
import {onlyIf, type Plan, step} from '../../plan/step.js'
import {discard, scratchOf} from '../../repository/private-copy.js'

export async function planCancel(cluster: Observation, timeoutMs: number): Promise<Plan> {
  const {engine, record, registry} = cluster
  const {name, restore} = record
  const hasStopped = restore?.state === 'switching'
  if (hasStopped && !restore.canCancel) {
    throw refusal(
      'NOT_POSSIBLE',
      'The restore has begun to replace the data.',
      `Finish it with: ${commandFor(cluster, 'restore --resume')}, or restore to another target.`,
    )
  }
  const nodes = cluster.nodes.filter(({node}) => registry.copyAt(node) !== null)
  if (!restore && !(await Promise.all(nodes.map(hasTraces))).includes(true))
    return {
      summary: `Nothing to do: no restore is under way.${stateOf(cluster) === 'Stopped' ? ` Start the cluster with: ${commandFor(cluster, 'start')}` : ''}`,
      steps: [],
    }
  return {
    summary: `Remove the private copy of cluster ${name}. The cluster ${hasStopped ? 'starts again as it was' : 'stays as it is'}.`,
    steps: [
      step('Remove the copy', async () => {
        for (const member of nodes) await discard(scratchOf(member, 'restore'))
      }),
      step('Record that the restore is cancelled', async () => {
        const released = {...registry.current, restore: null}
        await allSettled(nodes.map((member) => refreshNodeFiles(engine, {...member, cluster: released})))
        await registry.save({restore: null})
      }),
      // Last, so that a node which does not start leaves every command free to mend it.
      onlyIf(
        hasStopped,
        deferred('Start the cluster', async () => planStart(await observe(registry), {timeoutMs, force: false}).steps),
      ),
    ],
  }
}

/** Of a restore that was killed before it was recorded. */
async function hasTraces(member: Member): Promise<boolean> {
  const {base} = scratchOf(member, 'restore').node.dirs
  return (await member.site.read(sh`[ ! -e ${base} ] || echo yes`)) !== '' || isHeldForRestore(member)
}
