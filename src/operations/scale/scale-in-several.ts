import type {Observation} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import {nodesMatching} from '../../cluster/topology.js'
import {deferred} from '../../plan/runner.js'
import {actionsOf, type Plan} from '../../plan/step.js'
import {machineOf} from '../../spec/address.js'
import {requireRemovable} from '../lifecycle/uninstall-checks.js'
import {planScaleIn, type ScaleInOptions} from './scale-in.js'

/** All are checked first. Each is then planned afresh in its turn, since a removal changes who confirms commits. */
export async function planScaleInOf(
  cluster: Observation,
  hosts: readonly string[],
  options: ScaleInOptions,
): Promise<Plan> {
  const isOne = hosts.length < 2 || options.id !== undefined
  const plan = isOne ? planScaleIn(cluster, {...options, host: hosts[0]}) : planInTurn(cluster, hosts, options)
  const choices = options.id === undefined ? hosts.map((host) => ({host})) : [{id: options.id}]
  const leaving = choices.flatMap((choice) => nodesMatching(cluster.record.nodes, choice))
  const staying = cluster.record.nodes.filter((node) => !leaving.includes(node)).map(({host}) => machineOf(host))
  const nodes = cluster.nodes.filter(({node}) => leaving.some(({id}) => id === node.id))
  const deletesUser = options.deleteUser && !leaving.some(({host}) => staying.includes(machineOf(host)))
  await requireRemovable({...cluster, nodes}, deletesUser)
  return plan
}

function planInTurn(cluster: Observation, hosts: readonly string[], options: ScaleInOptions): Plan {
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
    claims: due.flatMap(({claims = []}) => claims),
    steps: due.map(({host}) =>
      deferred(`Remove ${host}`, async () => planScaleIn(await observe(cluster.registry), {...options, host}).steps),
    ),
  }
}
