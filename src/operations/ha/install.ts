import type {Observation} from '../../cluster/observation.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import {type ClusterRequest, loadSpec} from '../../cluster/target.js'
import type {Ui} from '../../plan/ui.js'
import {loadNodeConf} from '../../services/agent/node-conf.js'
import {haSetUpEffects} from '../../services/agent/set-up.effects.js'
import {observeHa} from '../../services/agent/set-up.observe.js'
import {planInstallHa} from '../../services/agent/set-up.plan.js'
import type {HaSpec} from '../../spec/types.js'
import {requireHa} from './pause.plan.js'
import {type HaChoices, haSettingsFor} from './settings.js'

export type InstallHaRequest = ClusterRequest &
  HaChoices & {
    /** MogHA's `node.conf`, in place of the spec's `global.ha`. */
    nodeConf?: string
  }

/** Sets HA up, or changes its settings. */
export async function installHa(request: InstallHaRequest, invocation: Invocation): Promise<Outcome> {
  const written = await writtenSettings(request, invocation.ui)
  return changeHa(request, invocation, written, ({record}) => haSettingsFor(record, written, request))
}

/** For a cluster that has HA. */
export function setVip(request: ClusterRequest & {vip: string}, invocation: Invocation): Promise<Outcome> {
  return changeHa(request, invocation, undefined, (cluster) =>
    haSettingsFor(cluster.record, {policy: requireHa(cluster), files: {}}, {vip: request.vip}),
  )
}

function changeHa(
  request: ClusterRequest,
  invocation: Invocation,
  written: HaSpec | undefined,
  settingsFor: (cluster: Observation) => HaSpec,
): Promise<Outcome> {
  return change(request, invocation, {
    async observe(registry, cluster) {
      const settings = settingsFor(cluster)
      return {policy: settings.policy, facts: await observeHa(registry, cluster, settings)}
    },
    plan: (cluster, {policy, facts}) => planInstallHa(cluster, facts, {policy}),
    effects: (registry) => haSetUpEffects(registry, written),
  })
}

async function writtenSettings({nodeConf, cluster}: InstallHaRequest, ui: Ui): Promise<HaSpec | undefined> {
  if (nodeConf === undefined) return cluster.file === undefined ? undefined : (await loadSpec(cluster.file, ui)).ha
  const conf = await loadNodeConf(nodeConf)
  if (conf.ignored.length > 0) ui.warn(`These keys of ${nodeConf} have no effect: ${conf.ignored.join(', ')}.`)
  return conf
}
