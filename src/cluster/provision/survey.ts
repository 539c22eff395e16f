/** Looks at the hosts of nodes that are about to be made. */
import {isIP} from 'node:net'
import {MARKER_FILE, markerText, siteDirOf} from '../../engine/member.js'
import {noInstance} from '../../engine/no-instance.js'
import {PtkError, refusal, refuseIfAny} from '../../errors.js'
import type {HostFacts} from '../../host/facts.js'
import type {Host} from '../../host/host.js'
import type {OsFacts} from '../../host/os-facts.js'
import {readFacts} from '../../host/read-facts.js'
import {isLoopback} from '../../spec/address.js'
import type {NodeSpec} from '../../spec/types.js'
import {neededDirsOf} from '../node-directories.js'
import type {ObservedNode} from '../observation.js'
import type {Registry} from '../registry.js'
import {byMachine} from '../topology.js'
import type {Candidate} from './host-checks.js'
import type {NewNode} from './provision.js'

/** One for each run, which plans up to three times and changes none of this in between. */
export type OsFactsCache = Map<Host, OsFacts>

export interface Survey {
  factsOf(node: {id: number}): HostFacts
  /** The IP address that the hosts know by this name. */
  addressOf(name: string): string
}

/** The facts of the OS are asked for only with `osFacts`. */
export async function survey(
  registry: Registry,
  nodes: readonly NodeSpec[],
  user: string,
  osFacts?: OsFactsCache,
): Promise<Survey> {
  refuseIfAny(nodes.flatMap((node) => registry.silenceAt(node) ?? []))
  const surveyed = await surveyReachable(registry, nodes, user, osFacts)
  if (surveyed.silent[0]) throw surveyed.silent[0].error
  return surveyed
}

/** Goes on without the hosts that do not answer. */
export async function surveyReachable(
  registry: Registry,
  nodes: readonly NodeSpec[],
  user: string,
  osFacts?: OsFactsCache,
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
        withOs: osFacts && !osFacts.has(host),
      }
      try {
        const found = await readFacts(host, wanted)
        if (found.os) osFacts?.set(host, found.os)
        for (const {node} of neighbours) facts.set(node.id, {...found, os: osFacts?.get(host) ?? null})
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
export function surveyMembers(registry: Registry, members: readonly ObservedNode[]): Promise<Surveyed[]> {
  return Promise.all(
    members.map(async (member) => {
      const wanted = {
        user: member.cluster.user,
        directories: neededDirsOf(member.node),
        markerFile: MARKER_FILE,
        names: [],
      }
      return {...member, facts: await readFacts(registry.siteAt(member.node).host, wanted)}
    }),
  )
}

/** Only a node that an earlier run has prepared can be probed: before that, its user may not exist. */
export async function lookAt(registry: Registry, candidate: Candidate): Promise<NewNode> {
  const {facts, node, cluster} = candidate
  const isOurs = facts.directories[node.dirs.data]?.marker === markerText(cluster)
  const instance = isOurs ? await registry.engine.server.probe(registry.connect(candidate)) : noInstance('missing')
  return {...candidate, instance}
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
  const answers = hosts.flatMap((facts) => facts.addresses[name] ?? []).filter((address) => isIP(address))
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
