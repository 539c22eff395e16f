/** Where in its file a node's keys are set, or would be, for the hints of a refusal. */
import type {ClusterSpec} from '../../spec/types.js'

const NODE_KEYS = [
  'db_port',
  'base_dir',
  'app_dir',
  'data_dir',
  'log_dir',
  'tool_dir',
  'tmp_dir',
  'upstream_host',
] as const

export type NodeKey = (typeof NODE_KEYS)[number]

/** Such as `config.yaml:14`. */
export type Origins = Record<NodeKey, string>

export function originsOf(locate: (key: NodeKey) => string): Origins {
  return Object.fromEntries(NODE_KEYS.map((key) => [key, locate(key)])) as Origins
}

/** The node's own key if it has one, else the global one, else the node's entry. */
export function originsInSpec(spec: ClusterSpec, id: number): Origins {
  const index = spec.nodes.findIndex((node) => node.id === id)
  const entry = spec.locate('db_servers', index)
  return originsOf((key) => {
    const own = spec.locate('db_servers', index, key)
    const shared = spec.locate('global', key)
    return own === entry && key !== 'db_port' && shared !== spec.locate('global') ? shared : own
  })
}
