/** Puts the control script on the nodes. */
import {requireAllHosts, requireReachable, requireSettled} from '../../cluster/guards.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {refreshNodeFiles} from '../../cluster/steps/integration.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import type {Engine} from '../../engine/engine.js'
import {logDirOf, nameOf, type NodeContext, siteDirOf, siteFile} from '../../engine/member.js'
import {heldFileOf, reload} from '../../engine/node/postmaster.js'
import {writeFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {inParallel, onlyIf, type Plan, type Step, step} from '../../plan/step.js'
import {controlScript} from '../../templates/control-script.js'

export async function planControlScripts(cluster: Observation, choice: NodeChoice): Promise<Plan> {
  requireSettled(cluster)
  const named = chooseNode(cluster.record, choice)
  if (!named) requireAllHosts(cluster)
  const nodes = named ? [requireReachable(cluster, named)] : cluster.nodes
  const paths = [...new Set(nodes.map(pathOf))].join(', ')
  return {
    summary: `The control script is ${paths}, on the path of ${cluster.record.user}.`,
    steps: [inParallel(await Promise.all(nodes.map((member) => install(cluster.engine, member))))],
  }
}

function pathOf({node}: NodeContext): string {
  return siteFile(node, 'bin/ptkc')
}

async function install(engine: Engine, member: ObservedNode): Promise<Step> {
  const text = scriptFor(engine, member)
  const present = await member.site.read(sh`[ ! -x ${pathOf(member)} ] || cat ${pathOf(member)}`)
  return onlyIf(
    present !== text.trimEnd(),
    step(`Write ptkc on ${nameOf(member)}`, async () => {
      // It relies on a boot script of the same ptk.
      await refreshNodeFiles(engine, member)
      await member.site.change(writeFile(pathOf(member), text, '700'))
    }),
  )
}

function scriptFor({server, programs, inspecting}: Engine, placed: NodeContext): string {
  const {node, cluster} = placed
  return controlScript({
    ...server.bootFunctions(placed),
    nodeId: node.id,
    user: cluster.user,
    siteDir: siteDirOf(node.dirs),
    dataDir: node.dirs.data,
    logDir: logDirOf(node),
    serverLogDir: inspecting.serverLogDirOf(placed),
    heldFile: heldFileOf(placed),
    reload: reload(placed),
    ask: server.pulse.client(placed),
    roleQuery: server.pulse.query,
    client: programs.client,
  })
}
