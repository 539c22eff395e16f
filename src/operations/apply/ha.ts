/** The part of `apply` that sets HA up, or changes it. A spec with no `global.ha` leaves it as it is. */
import type {Observation} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import {deferred} from '../../plan/runner.js'
import {actionsOf} from '../../plan/step.js'
import type {ClusterSpec} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import {planInstallHa} from '../ha/install.js'
import type {Part} from './part.js'

/** HA needs a standby to confirm each commit, and lite mode has just one. */
export function withHaFloor(spec: ClusterSpec, {ha}: ClusterRecord): ClusterSpec {
  const standbys = spec.nodes.filter(({role}) => role === 'standby').length
  const wanted = (spec.ha?.policy ?? ha)?.mode === 'lite' ? 1 : Math.max(1, spec.synchronous)
  return {...spec, synchronous: Math.min(standbys, wanted), synchronousIsDefault: false}
}

/** While nodes are still to come or go, what HA needs can be known only afterwards. */
export async function haPart(
  cluster: Observation,
  {ha}: ClusterSpec,
  nodesChange: boolean,
): Promise<Part & {warnings: string[]}> {
  const preview = ha && !nodesChange ? await planInstallHa(cluster, ha) : undefined
  if (!ha || (preview && actionsOf(preview.steps).length === 0)) return {differences: [], steps: [], warnings: []}
  return {
    differences: [`${cluster.record.ha ? '~' : '+'} ha, in ${ha.policy.mode} mode`],
    warnings: preview?.warnings ?? [],
    steps: [deferred('Set HA up', async () => (await planInstallHa(await observe(cluster.registry), ha)).steps)],
  }
}
