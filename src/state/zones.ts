/** The zones of HA, which may name their hosts instead of going by `az_name`. */
import {endpoint, machineOf} from '../spec/address.js'
import type {HaZone} from '../spec/types.js'
import type {HaRecord, NodeRecord} from './record.js'

export function isNamedBy(node: NodeRecord, name: string): boolean {
  const names = [node.host, node.address].flatMap((host) => [machineOf(host), endpoint(host, node.port)])
  return names.includes(name) || names.includes(machineOf(name))
}

export function zoneOf({zones}: Pick<HaRecord, 'zones'>, node: NodeRecord): HaZone | undefined {
  return (
    zones.find(({hosts}) => hosts.some((name) => isNamedBy(node, name))) ?? zones.find(({name}) => name === node.zone)
  )
}

export function zoneNameOf(policy: Pick<HaRecord, 'zones'> | null, node: NodeRecord): string {
  return (policy && zoneOf(policy, node)?.name) ?? node.zone
}
