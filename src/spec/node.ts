import {completeDirectories, readDirectories} from './directories.js'
import type {Findings, Path} from './findings.js'
import {DEFAULTS, type ServerSection} from './generated.js'
import type {Checked} from './shape.js'
import {completeSsh, readSshRequest} from './ssh-options.js'
import type {Directories, NodeRequest, NodeSpec, Settings, SshRequest} from './types.js'

/** What a node takes from its cluster. */
export interface NodeDefaults {
  port: number
  dirs: Partial<Directories>
  initdbOptions: string[]
  ssh: SshRequest
}

/** An entry of `db_servers`, with what the checks need to point at its lines. */
export interface ListedNode {
  path: Path
  request: NodeRequest
  node: NodeSpec
}

export function present<T>(items: (T | undefined)[] = []): T[] {
  return items.filter((item) => item !== undefined)
}

export function readSettings(section: Checked<Settings> = {}): Settings {
  return Object.fromEntries(Object.entries(section).map(([name, value]) => [name, value ?? '']))
}

/** Keeps the place of an entry that was refused, so that ids and messages stay right for the others. */
export function readNodeRequests(servers: Checked<ServerSection[]> = [], findings: Findings): NodeRequest[] {
  return Array.from(servers, (server = {}, index) => {
    const path = ['db_servers', index]
    return {
      host: server.host ?? '',
      role: server.role,
      port: server.db_port,
      haPort: server.ha_port,
      haIps: present(server.ha_ips),
      upstreamHost: server.upstream_host,
      upstreamPort: server.upstream_port,
      zone: server.az_name,
      zonePriority: server.az_priority,
      dirs: readDirectories(server, path, findings),
      settings: readSettings(server.db_conf),
      initdbOptions: present(server.gs_initdb_opts),
      ssh: readSshRequest(server.ssh_option, [...path, 'ssh_option'], findings),
    }
  })
}

/** Leaves `upstreamId` null, since finding it takes the other nodes. */
export function completeNode(request: NodeRequest, id: number, defaults: NodeDefaults): NodeSpec {
  const port = request.port ?? defaults.port
  return {
    id,
    host: request.host,
    port,
    haPort: request.haPort ?? port + 1,
    haIps: request.haIps.length > 0 ? request.haIps : [request.host],
    role: request.role ?? DEFAULTS.role,
    upstreamId: null,
    zone: request.zone ?? DEFAULTS.az_name,
    zonePriority: request.zonePriority ?? DEFAULTS.az_priority,
    dirs: completeDirectories(request.dirs, defaults.dirs),
    settings: request.settings,
    initdbOptions: [...defaults.initdbOptions, ...request.initdbOptions],
    ssh: {...completeSsh(defaults.ssh, request.ssh), host: request.ssh.host ?? request.host},
  }
}
