/** The files by which openGauss's own tools, OM and CM, know a cluster. */
import type {Role} from '../spec/types.js'
import type {NodeRecord} from '../state/record.js'

export interface OmNode extends Pick<
  NodeRecord,
  'id' | 'address' | 'haIps' | 'port' | 'haPort' | 'zone' | 'zonePriority' | 'dirs'
> {
  hostName: string
  role: Role
}

export interface OmCluster {
  name: string
  synchronous: number
  /** Exactly one is the primary. */
  nodes: OmNode[]
}

/** Each refuses a cluster that its format cannot describe. */
export interface OmFiles {
  clusterXml(cluster: OmCluster): string
  /** The file for the host of `local`. */
  staticConfig(cluster: OmCluster, local: OmNode, time: Date): Buffer
}
