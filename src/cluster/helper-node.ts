/** A host that serves a cluster and has no database: the repository host, or the witness of etcd. */
import type {NodeRecord} from '../state/record.js'

/** In the shape of a node, so that the steps for users, software and boot fit it. */
export function helperNode(host: string, address: string, base: string): NodeRecord {
  return {
    id: 0,
    host,
    address,
    port: 0,
    haPort: 0,
    haIps: [address],
    cascadeOf: null,
    membership: 'member',
    adopted: false,
    zone: '',
    zonePriority: 0,
    dirs: {base, app: `${base}/app`, data: base, log: base, tool: base, tmp: base},
    tuning: {},
    settings: {},
  }
}
