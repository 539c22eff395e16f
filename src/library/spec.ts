import type {ClusterSpec, Role} from '../spec/types.js'

/** What a spec describes, with its defaults filled in. It is JSON, and has no secret. */
export interface Spec {
  file: string
  name: string
  user: string
  group: string
  nodes: {
    id: number
    host: string
    port: number
    role: Role
    /** The node that a cascade follows. */
    upstreamId: number | null
    zone: string
    zonePriority: number
    dataDir: string
  }[]
}

export function publicSpec({file, name, user, group, nodes}: ClusterSpec): Spec {
  return {
    file,
    name,
    user,
    group,
    nodes: nodes.map(({id, host, port, role, upstreamId, zone, zonePriority, dirs}) => ({
      id,
      host,
      port,
      role,
      upstreamId: upstreamId ?? null,
      zone,
      zonePriority,
      dataDir: dirs.data,
    })),
  }
}
