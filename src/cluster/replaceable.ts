/** What refuses a rebuild, a restore or a conversion before any server stops. */
import {type Member, nameOf} from '../engine/member.js'
import {printMounted, printSharedTablespaces} from '../engine/node/entangled.js'
import {type Problem, refuseIfAny} from '../errors.js'
import {linesOf, readSections, sections} from '../host/sections.js'
import {commandFor, type Observation} from './observation.js'

/** A rewind works in place, so a mount point is in the way only of a copy. */
export async function requireReplaceable(
  cluster: Observation,
  members: readonly Member[],
  way: 'rewind' | 'copy',
): Promise<void> {
  const problemsOf = async (member: Member): Promise<Problem[]> => {
    const script = sections({shared: printSharedTablespaces(member), mounted: printMounted(member)})
    const section = readSections(await member.site.read(script))
    return [
      ...linesOf(section('shared')).map((path) => sharedTablespace(cluster, member, path)),
      ...(way === 'copy' ? linesOf(section('mounted')).map((path) => mountPoint(member, path)) : []),
    ]
  }
  refuseIfAny((await Promise.all(members.map(problemsOf))).flat())
}

export function sharedTablespace(cluster: Observation, member: Member, path: string): Problem {
  return {
    code: 'TABLESPACE_SHARED',
    message: `Node ${nameOf(member)} shares the tablespace in ${path} with another node on its host, and both write the same files.`,
    hint: `Remove the standby of the two, which leaves those files alone: ${commandFor(cluster, 'scale-in -i ID')}`,
  }
}

function mountPoint(member: Member, path: string): Problem {
  return {
    code: 'NOT_POSSIBLE',
    message: `${path} of node ${nameOf(member)} is a mount point, so its database cannot be moved aside.`,
    hint: 'Stop the node, copy what is on that file system to the directory beneath it, and unmount it.',
  }
}
