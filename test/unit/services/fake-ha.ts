import {firstQuorum} from '../../../src/cluster/quorum/settled.js'
import {withServices} from '../../../src/cluster/service.js'
import {layOut} from '../../../src/services/agent/layout.js'
import {SERVICES} from '../../../src/services/index.js'
import {readHaText} from '../../../src/spec/read.js'
import {observed, primary, recordOf, standby} from '../cluster/fake-cluster.js'

export const WITNESS = '192.0.2.9'

export const policyOf = (ha = {}) => JSON.parse(JSON.stringify(readHaText(ha, 'spec').policy))
export const running = (size) => [primary(), ...Array.from({length: size - 1}, () => standby(6001))]

/** An installed cluster with ptk's own services. With `ha`, that is set up. */
export function serviced(instances, ha = null, changes = {}) {
  const record = recordOf(instances, changes)
  const circumstances = {primary: record.nodes[0], witnessAddress: WITNESS, gateways: {}, newGeneration: 'first'}
  const laidOut = {...changes, ...(ha && layOut(record, policyOf(ha), circumstances))}
  const quorum = firstQuorum({...record, ...laidOut}, 6001)
  return withServices({services: SERVICES}, observed(instances, {quorum, ...laidOut}))
}
