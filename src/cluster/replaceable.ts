/** What refuses a rebuild, a restore or a conversion before any server stops. */
import {nameOf, type NodeContext} from '../engine/member.js'
import {printMounted, printSharedTablespaces} from '../engine/node/entangled.js'
import {type Problem, refuseIfAny} from '../errors.js'
import {linesOf, readSections, sections} from '../host/sections.js'
import {sharedTablespace} from './checks/files.js'
import type {Registry} from './registry.js'

/** A rewind works in place, so a mount point is in the way only of a copy. */
export async function requireReplaceable(
  registry: Registry,
  members: readonly NodeContext[],
  way: 'rewind' | 'copy',
): Promise<void> {
  const problemsOf = async (member: NodeContext): Promise<Problem[]> => {
    const script = sections({shared: printSharedTablespaces(member), mounted: printMounted(member)})
    const section = readSections(await registry.siteAt(member.node).read(script))
    return [
      ...linesOf(section('shared')).map((path) => sharedTablespace(registry, member, path)),
      ...(way === 'copy' ? linesOf(section('mounted')).map((path) => mountPoint(member, path)) : []),
    ]
  }
  refuseIfAny((await Promise.all(members.map(problemsOf))).flat())
}

function mountPoint(member: NodeContext, path: string): Problem {
  return {
    code: 'NOT_POSSIBLE',
    message: `${path} of node ${nameOf(member)} is a mount point, so its database cannot be moved aside.`,
    hint: 'Stop the node, copy what is on that file system to the directory beneath it, and unmount it.',
  }
}
