/** Puts the control script on the nodes. */
import {refreshNodeFiles} from '../../cluster/effects/integration.js'
import type {Registry} from '../../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {NodeChoice} from '../../cluster/topology.js'
import type {Engine} from '../../engine/engine.js'
import {logDirOf, type NodeContext, siteDirOf} from '../../engine/member.js'
import {heldFileOf, reload} from '../../engine/node/postmaster.js'
import {writeFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import type {Effects} from '../../plan/effects.js'
import {controlScript} from '../../templates/control-script.js'
import {planPtkc, ptkcNodes, ptkcPathOf, type PtkcSteps} from './ptkc.plan.js'

export type PtkcRequest = ClusterRequest & Pick<NodeChoice, 'host' | 'id'>

export function installPtkc(request: PtkcRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: (registry, cluster) => observePtkc(registry, ptkcNodes(cluster, request)),
    plan: (cluster, currentIds) => planPtkc(cluster, currentIds, request),
    effects: ptkcEffects,
  })
}

async function observePtkc(registry: Registry, nodes: readonly NodeContext[]): Promise<number[]> {
  const idIfCurrent = async (member: NodeContext): Promise<number[]> => {
    const path = ptkcPathOf(member)
    const present = await registry.siteAt(member.node).read(sh`[ ! -x ${path} ] || cat ${path}`)
    return present === ptkcScriptFor(registry.engine, member).trimEnd() ? [member.node.id] : []
  }
  return (await Promise.all(nodes.map(idIfCurrent))).flat()
}

function ptkcEffects(registry: Registry): Effects<PtkcSteps> {
  return {
    'write-ptkc': async ({member}) => {
      // It relies on a boot script of the same ptk.
      await refreshNodeFiles(registry, member)
      await member.site.change(writeFile(ptkcPathOf(member), ptkcScriptFor(registry.engine, member), '700'))
    },
  }
}

export function ptkcScriptFor({server, programs, inspecting}: Engine, context: NodeContext): string {
  const {node, cluster} = context
  return controlScript({
    ...server.bootFunctions(context),
    nodeId: node.id,
    user: cluster.user,
    siteDir: siteDirOf(node.dirs),
    dataDir: node.dirs.data,
    logDir: logDirOf(node),
    serverLogDir: inspecting.serverLogDirOf(context),
    heldFile: heldFileOf(context),
    reload: reload(context),
    ask: server.pulse.client(context),
    roleQuery: server.pulse.query,
    client: programs.client,
  })
}
