import {observe, type ObservedCluster} from '../cluster/observe.js'
import {deferred} from '../plan/runner.js'
import {actionsOf, type Plan} from '../plan/step.js'
import {planScaleIn, type ScaleInOptions} from './scale-in.js'

/** All are checked first. Each is then planned afresh in its turn, since a removal changes who confirms commits. */
export function planScaleInOf(cluster: ObservedCluster, hosts: readonly string[], options: ScaleInOptions): Plan {
  if (hosts.length < 2 || options.id !== undefined) return planScaleIn(cluster, {...options, host: hosts[0]})
  const previews = hosts.map((host) => ({host, ...planScaleIn(cluster, {...options, host})}))
  const due = previews.filter(({steps}) => actionsOf(steps).length > 0)
  if (due.length === 0) return {summary: 'Nothing to do: those nodes have been removed.', steps: []}
  const {record} = cluster
  const mayFall = record.synchronous > 0 && record.nodes.length - due.length <= record.synchronous + 1
  return {
    summary: due.map(({summary}) => summary).join(' '),
    warnings: [
      ...new Set(due.flatMap(({warnings = []}) => warnings.filter((text) => !text.startsWith('synchronous')))),
      ...(mayFall ? [`synchronous may fall from ${record.synchronous}, to what the remaining standbys allow.`] : []),
    ],
    steps: due.map(({host}) =>
      deferred(`Remove ${host}`, async () => planScaleIn(await observe(cluster.registry), {...options, host}).steps),
    ),
  }
}
