/** Decides which cluster a command means, where the hosts have several of its name. A cluster is its id. */
import {PtkError, refusal} from '../errors.js'
import {machineOf} from '../spec/address.js'
import type {ClusterRecord} from '../state/record.js'
import type {Copy} from './copies.js'
import {type Address, placeOf} from './observation.js'
import type {Target} from './target.js'

/** `copies` are by place. Gives nothing if no host has a cluster that the target can mean. */
export function identify(target: Target, copies: ReadonlyMap<string, Copy>): string | undefined {
  const {name, seeds, remembered} = target
  if (target.id !== undefined) return target.id
  const records = [...copies.values()].filter((copy): copy is ClusterRecord => !!copy && !(copy instanceof PtkError))
  const isSilent = (address: Address): boolean => copies.get(placeOf(address)) instanceof PtkError
  // A spec means the cluster that this machine knows, or one that has replaced it.
  if (remembered && (records.some(({id}) => id === remembered.id) || remembered.nodes.some(isSilent)))
    return remembered.id
  const named = records.filter((record) => record.name === name)
  const ids = [...new Set(named.map(({id}) => id))]
  const hostsOf = (id: string): string[] =>
    named.flatMap((copy) => (copy.id === id ? [...copy.nodes, ...copy.removed] : [])).map(({host}) => machineOf(host))
  const strangersTo = (id: string): Address[] => seeds.filter(({host}) => !hostsOf(id).includes(machineOf(host)))
  const covering = ids.filter((id) => strangersTo(id).length === 0)
  // A host that was away during a reinstall still has the record of the earlier cluster.
  const [latest] = named.filter(({id}) => covering.includes(id)).sort((a, b) => b.createdAt.localeCompare(a.createdAt))
  if (latest) return latest.id
  const [only, other] = ids
  if (only === undefined) return undefined
  const hasOwnHosts = hostsOf(only).some((host) => !seeds.some((seed) => machineOf(seed.host) === host))
  const isInDoubt = other !== undefined || (hasOwnHosts && (remembered !== null || strangersTo(only).some(isSilent)))
  if (!isInDoubt) return only
  const found = ids.map((id) => `one on ${[...new Set(hostsOf(id))].join(', ')}`).join(', and ')
  throw refusal(
    'CLUSTER_AMBIGUOUS',
    `It is not certain which cluster ${name} is meant. Its hosts know ${found}.`,
    'List in the spec only the hosts of the one that you mean.',
  )
}
