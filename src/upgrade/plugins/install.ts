import {surveyMembers} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {Engine} from '../../engine/engine.js'
import {homeOf, type Member, nameOf, rootOf} from '../../engine/member.js'
import {failure} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {planInstallPlugin, type PluginOptions, type PluginSteps, requireOwnBuild} from './install.plan.js'
import {addPlugin} from './placing.js'
import {contentsOfPlugin, openPlugin, type PluginPackage} from './plugin-package.js'

export interface InstallPluginRequest extends ClusterRequest, PluginOptions {
  package: string
  /** Picks these plugins out of a bundle. */
  only?: readonly string[]
}

export async function installPlugin(request: InstallPluginRequest, invocation: Invocation): Promise<Outcome> {
  const plugin = await openPlugin(request.package, invocation.ui.say, request.only)
  try {
    return await change(request, invocation, {
      async observe(registry, cluster) {
        requireOwnBuild(cluster)
        return {plugin: contentsOfPlugin(plugin), nodes: await surveyMembers(registry, cluster.nodes)}
      },
      plan: (cluster, facts) => planInstallPlugin(cluster, facts, request),
      effects: (registry) => pluginEffects(registry, plugin),
    })
  } finally {
    await plugin.dispose()
  }
}

function pluginEffects(registry: Registry, plugin: PluginPackage): Effects<PluginSteps> {
  return {
    'put-plugin': async ({member, tools, expected}, context) => {
      const {node, cluster} = member
      const place = {root: rootOf(node, cluster.software), home: homeOf(node, cluster.software), tools}
      await addPlugin(registry.engine, member, plugin, place, context)
      if (expected) await requireOffered(registry.engine, member, expected)
    },
  }
}

async function requireOffered({extensions}: Engine, member: Member, names: readonly string[]): Promise<void> {
  const available = await extensions.available(member)
  const missing = names.filter((name) => !available.some((each) => each.name === name))
  if (missing.length > 0)
    throw failure('PLUGIN_NOT_SEEN', `Node ${nameOf(member)} does not offer ${missing.join(', ')}.`)
}
