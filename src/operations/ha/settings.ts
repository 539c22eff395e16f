/** Settles what HA is to be: flags over a `node.conf` or the spec, over what the cluster has, over the defaults. */
import {isIP} from 'node:net'
import {usageError} from '../../errors.js'
import {isHost} from '../../spec/address.js'
import {readHaText} from '../../spec/read.js'
import type {HaPolicy, HaSpec} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'

export interface HaChoices {
  mode?: HaPolicy['mode']
  witness?: string
  vip?: string
  ping?: string[]
}

export function haSettingsFor(
  record: ClusterRecord,
  written: HaSpec | undefined,
  {mode, witness, vip, ping = []}: HaChoices,
): HaSpec {
  const base = written ?? (record.ha ? {policy: record.ha, files: {}} : readHaText({}, 'the defaults'))
  const wrong = [
    ...(vip === undefined || isIP(vip) === 4 ? [] : [vip]),
    ...[...ping, ...(witness === undefined ? [] : [witness])].filter((each) => !isHost(each)),
  ]
  if (wrong.length > 0) throw usageError('BAD_USAGE', `${wrong.join(', ')} is not an address that can be used here.`)
  const named = base.policy.zones
  const implied = [...new Set(record.nodes.map(({zone}) => zone))].filter(
    (name) => !named.some((zone) => zone.name === name),
  )
  const zones =
    vip === undefined && ping.length === 0
      ? named
      : [...named, ...implied.map((name) => ({name, hosts: [], vip: null, arbiters: []}))].map((zone) => ({
          ...zone,
          vip: vip ?? zone.vip,
          arbiters: ping.length > 0 ? ping : zone.arbiters,
        }))
  const etcd = {...base.policy.etcd, witness: witness ?? base.policy.etcd.witness}
  return {files: base.files, policy: {...base.policy, mode: mode ?? base.policy.mode, etcd, zones}}
}
