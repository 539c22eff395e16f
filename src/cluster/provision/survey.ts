/** Looks at the hosts of nodes that are about to be made. */
import {isIP} from 'node:net'
import {MARKER_FILE, siteDirOf} from '../../engine/member.js'
import {type Problem, PtkError, refusal, refuseIfAny} from '../../errors.js'
import {type HostFacts, readFacts} from '../../host/facts.js'
import type {Host} from '../../host/host.js'
import type {OsFacts} from '../../host/os-facts.js'
import {isLoopback} from '../../spec/address.js'
import type {NodeSpec} from '../../spec/types.js'
import type {ObservedNode} from '../observation.js'
import type {Registry} from '../registry.js'
import {neededDirsOf} from '../steps/host-setup.js'
import {byMachine} from '../topology.js'

/** An operation plans up to three times, and changes none of this in between. */
const OS_FACTS = new WeakMap<Host, OsFacts>()

export interface Survey {
  factsOf(node: {id: number}): HostFacts
  /** The IP address that the hosts know by this name. */
  addressOf(name: string): string
}

export async function survey(registry: Registry, nodes: readonly NodeSpec[], user: string): Promise<Survey> {
  refuseIfAny(nodes.flatMap((node) => problemOf(registry.silenceAt(node))))
  const surveyed = await surveyReachable(registry, nodes, user)
  if (surveyed.silent[0]) throw surveyed.silent[0].error
  return surveyed
}

/** Goes on without the hosts that do not answer. */
export async function surveyReachable(
  registry: Registry,
  nodes: readonly NodeSpec[],
  user: string,
): Promise<Survey & {silent: {node: NodeSpec; error: PtkError}[]}> {
  const silent: {node: NodeSpec; error: PtkError}[] = []
  const realNames = await realNamesOf(nodes.flatMap((node) => [node.host, ...node.haIps]))
  const names = [...new Set(realNames.values())].filter((name) => !isIP(name))
  const facts = new Map<number, HostFacts>()
  await Promise.all(
    byMachine(nodes.map((node) => ({node}))).map(async (neighbours) => {
      const directories = neighbours.flatMap(({node}) => [...neededDirsOf(node), node.dirs.app, siteDirOf(node.dirs)])
      const {host} = registry.siteAt(neighbours[0].node)
      const wanted = {
        user,
        directories: [...new Set(directories)],
        markerFile: MARKER_FILE,
        names,
        withOs: !OS_FACTS.has(host),
      }
      try {
        const found = await readFacts(host, wanted)
        if (found.os) OS_FACTS.set(host, found.os)
        for (const {node} of neighbours) facts.set(node.id, {...found, os: OS_FACTS.get(host) ?? null})
      } catch (error) {
        if (!(error instanceof PtkError)) throw error
        silent.push(...neighbours.map(({node}) => ({node, error})))
      }
    }),
  )
  return {
    silent,
    factsOf({id}): HostFacts {
      const found = facts.get(id)
      if (!found) throw new Error(`node ${id} was not surveyed`)
      return found
    },
    addressOf: (name) => resolve(realNames.get(name) ?? name, [...facts.values()]),
  }
}

export type Surveyed = ObservedNode & {facts: HostFacts}

/** The same facts for nodes that exist. */
export function surveyMembers(members: readonly ObservedNode[]): Promise<Surveyed[]> {
  return Promise.all(
    members.map(async (member) => {
      const wanted = {
        user: member.cluster.user,
        directories: neededDirsOf(member.node),
        markerFile: MARKER_FILE,
        names: [],
      }
      return {...member, facts: await readFacts(member.site.host, wanted)}
    }),
  )
}

function problemOf(error: PtkError | null): Problem[] {
  return error ? [{code: error.code, message: error.message, hint: error.hint}] : []
}

/** An alias from `~/.ssh/config` means nothing to the hosts. */
async function realNamesOf(names: string[]): Promise<Map<string, string>> {
  const realNameOf = async (name: string): Promise<string> => {
    if (isIP(name)) return name
    if (isLoopback(name)) return '127.0.0.1'
    return (await import('../../host/ssh/config.js')).resolveHostName(name)
  }
  return new Map(await Promise.all(names.map(async (name) => [name, await realNameOf(name)] as const)))
}

/** Debian gives a host's own name a loopback address, which is of no use to the others. */
function resolve(name: string, hosts: HostFacts[]): string {
  if (isIP(name)) return name
  const answers = hosts.flatMap((facts) => facts.addresses.get(name) ?? []).filter((address) => isIP(address))
  const usable = answers.filter((address) => !isLoopback(address) && !address.startsWith('fe80:'))
  const address =
    usable.find((each) => isIP(each) === 4) ?? usable[0] ?? (new Set(hosts).size === 1 ? answers[0] : undefined)
  if (address) return address
  throw refusal(
    'NAME_UNKNOWN',
    `None of the hosts has an address for the name ${name}.`,
    'Write the IP address in the spec instead.',
  )
}
