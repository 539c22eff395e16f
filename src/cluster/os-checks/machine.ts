import type {OsAdvice, OsNeeds} from '../../engine/os-needs.js'
import type {HostFacts} from '../../host/facts.js'
import type {OsFacts} from '../../host/os-facts.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'

/** One host with the nodes that it is to have, as the pure checks see it. */
export interface Machine {
  host: string
  facts: HostFacts
  os: OsFacts
  cluster: ClusterRecord
  nodes: NodeRecord[]
  ports: number[]
  /** One for each server that has yet to start. */
  needs: OsNeeds[]
  advised: OsAdvice
}
