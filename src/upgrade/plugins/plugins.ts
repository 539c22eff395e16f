import {noPrimary, requireAllHosts, requireSettled, solePrimary} from '../../cluster/guards.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {surveyMembers} from '../../cluster/provision/survey.js'
import {homeOf, nameOf, rootOf} from '../../engine/member.js'
import type {Extension} from '../../engine/upgrading.js'
import {failure, refusal, refuseIfAny} from '../../errors.js'
import {inParallel, type Plan, step} from '../../plan/step.js'
import {checkPlugin} from './checks.js'
import {addPlugin} from './placing.js'
import type {PluginPackage} from './plugin-package.js'

/** What `list-plugins --json` prints. */
export interface PluginList {
  /** `missing_on` has the ids of the running nodes that lack it. */
  installed: (Extension & {missing_on: number[]})[]
  databases: {name: string; extensions: Extension[]}[]
}

export async function listPlugins(cluster: Observation): Promise<PluginList> {
  const {extensions} = cluster.engine
  const primary = solePrimary(cluster)
  if (!primary?.instance.answering) throw noPrimary(cluster)
  const nodes = [primary, ...cluster.nodes.filter((node) => node !== primary && node.instance.answering)]
  const available = await Promise.all(nodes.map((node) => extensions.available(node)))
  const lacking = (name: string): number[] =>
    nodes.filter((_, index) => !available[index]?.some((each) => each.name === name)).map(({node}) => node.id)
  const all = available.flat().filter(({name}, index, list) => list.findIndex((each) => each.name === name) === index)
  return {
    installed: all.map((extension) => ({...extension, missing_on: lacking(extension.name)})),
    databases: [...(await extensions.inUse(primary))].map(([name, inUse]) => ({name, extensions: inUse})),
  }
}

export async function planInstallPlugin(
  cluster: Observation,
  plugin: PluginPackage,
  checkVersion: boolean,
): Promise<Plan> {
  requireSettled(cluster)
  requireAllHosts(cluster)
  const {engine, record, registry} = cluster
  const {software, binDir} = record
  if (binDir !== null)
    throw refusal(
      'NOT_OUR_BUILD',
      `The cluster runs the build in ${binDir}, which ptk does not change.`,
      "Install the plugin with the hosts' own package manager.",
    )
  const nodes = await surveyMembers(cluster.nodes)
  refuseIfAny(nodes.flatMap((node) => checkPlugin(plugin, node, software, checkVersion)))
  return {
    summary: `Install ${plugin.extensions.join(', ') || plugin.source} on every node of cluster ${record.name}. CREATE EXTENSION is then up to you.`,
    steps: [
      inParallel(
        nodes.map((member) =>
          step(`Put the plugin on ${nameOf(member)}`, async (context) => {
            await addPlugin(
              engine,
              member,
              plugin,
              {root: rootOf(member.node, software), home: homeOf(member.node, software)},
              context,
            )
            if (member.instance.answering) await requireOffered(cluster, member, plugin.extensions)
          }),
        ),
      ),
      step('Record the plugin', () =>
        registry.save({plugins: [...new Set([...record.plugins, ...plugin.extensions])]}),
      ),
    ],
  }
}

async function requireOffered({engine}: Observation, member: ObservedNode, names: string[]): Promise<void> {
  const available = await engine.extensions.available(member)
  const missing = names.filter((name) => !available.some((each) => each.name === name))
  if (missing.length > 0)
    throw failure('PLUGIN_NOT_SEEN', `Node ${nameOf(member)} does not offer ${missing.join(', ')}.`)
}
