/** `install-plugin -p`: adds a plugin's files to the build that the cluster runs. */
import {requireAllHosts, requireSettled} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import type {Surveyed} from '../../cluster/provision/survey.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {refusal, refuseIfAny} from '../../errors.js'
import {inParallel, type Plan, type Step, stepsOf} from '../../plan/step.js'
import {checkPlugin} from './checks.js'
import type {PluginContents} from './plugin-package.js'

export interface PluginOptions {
  /** Accepts a plugin that names another version of the server. */
  skipVersionCheck?: boolean
}

export interface PluginFacts {
  plugin: PluginContents
  nodes: Surveyed[]
}

export interface PluginSteps {
  /** `expected` are the extensions that its server must then offer, if that can be asked. */
  'put-plugin': {member: NodeContext; tools: string[]; expected: string[] | null}
}

const step = stepsOf<PluginSteps>()

/** It needs no look at the hosts, so the observer begins with it. */
export function requireOwnBuild(cluster: Observation): void {
  requireSettled(cluster)
  requireAllHosts(cluster)
  const {binDir} = cluster.record
  if (binDir === null) return
  throw refusal(
    'NOT_OUR_BUILD',
    `The cluster runs the build in ${binDir}, which ptk does not change.`,
    "Install the plugin with the hosts' own package manager.",
  )
}

export function planInstallPlugin(cluster: Observation, {plugin, nodes}: PluginFacts, options: PluginOptions): Plan {
  requireOwnBuild(cluster)
  const {name, software, plugins} = cluster.record
  refuseIfAny(nodes.flatMap((node) => checkPlugin(plugin, node, software, !options.skipVersionCheck)))
  const put = (member: Surveyed): Step => {
    const expected = member.instance.answering ? plugin.extensions : null
    return step('put-plugin', `Put the plugin on ${nameOf(member)}`, {member, tools: member.facts.tools, expected})
  }
  return {
    summary: `Install ${plugin.extensions.join(', ') || plugin.source} on every node of cluster ${name}. CREATE EXTENSION is then up to you.`,
    steps: [
      inParallel(nodes.map(put)),
      saveRecord('Record the plugin', {plugins: [...new Set([...plugins, ...plugin.extensions])]}),
    ],
  }
}
