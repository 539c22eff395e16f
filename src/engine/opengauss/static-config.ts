/** `cluster_static_config`, for a cluster without CM servers: a header, and then each node from a new page. */
import {gzipSync} from 'node:zlib'
import type {Role} from '../../spec/types.js'
import type {OmCluster, OmNode} from '../om-files.js'
import {requireFitForOm} from './om-limits.js'

const PAGE = 8192
const HEADER_BYTES = 28
const VERSION = 301
const MAX_IPS = 3
const PEER_SLOTS = 8
const FIRST_AGENT_ID = 10_001
const AGENT_MIRROR = -3
const DATANODE_MIRROR = 1
const ROLES: Record<Role, number> = {primary: 0, standby: 1, cascade_standby: 3}
/** The sizes of the parts that stay zero. */
const UNUSED = {cmServer: 2344, gtm: 3240, gtmProxy: 404, coordinator: 2456, peer: 1420, etcd: 1884, sctpPorts: 8}

export function staticConfig(cluster: OmCluster, local: OmNode, time: Date): Buffer {
  const {nodes} = cluster
  requireFitForOm(cluster, [nodes.some(({haIps}) => haIps.length > MAX_IPS) && `more than ${MAX_IPS} ha_ips`])
  const seconds = Buffer.alloc(8)
  seconds.writeBigInt64LE(BigInt(Math.floor(time.getTime() / 1000)))
  const header = [int(HEADER_BYTES), int(VERSION), seconds, int(nodes.length), int(nodes.indexOf(local) + 1)]
  return Buffer.concat([header, ...nodes.map((node, index) => nodeFields(node, index, nodes))].map(pages))
}

function nodeFields(node: OmNode, index: number, all: readonly OmNode[]): Buffer[] {
  const [own, back] = [ips([node.address]), ips([node.haIps[0]])]
  const peers = all.filter((other) => other !== node)
  return [
    ...[int(index + 1), text(node.hostName, 64), text(node.zone, 64), int(node.zonePriority), back, own],
    Buffer.alloc(UNUSED.cmServer),
    ...[int(FIRST_AGENT_ID + index), int(AGENT_MIRROR), back],
    Buffer.alloc(UNUSED.gtm + UNUSED.gtmProxy + UNUSED.coordinator),
    // One datanode, with no directories of its own for WAL or for an SSD.
    ...[int(1), int(node.id), int(DATANODE_MIRROR), text(node.dirs.data, 1024), Buffer.alloc(2 * 1024)],
    ...[own, int(node.port), int(ROLES[node.role]), ips(node.haIps), int(node.haPort)],
    ...peers.flatMap(({dirs, haIps, haPort, role}) => [
      text(dirs.data, 1024),
      ips(haIps),
      int(haPort),
      int(ROLES[role]),
    ]),
    Buffer.alloc((PEER_SLOTS - peers.length) * UNUSED.peer + UNUSED.etcd + UNUSED.sctpPorts),
  ]
}

/** A checksum, the fields, and padding. */
function pages(fields: Buffer[]): Buffer {
  const body = Buffer.concat(fields)
  return Buffer.concat([checksumOf(body), body], Math.ceil((4 + body.length) / PAGE) * PAGE)
}

/** From a gzip trailer, since `zlib.crc32` needs Node.js 20.15. */
function checksumOf(bytes: Buffer): Buffer {
  return gzipSync(bytes).subarray(-8, -4)
}

function int(value: number): Buffer {
  const field = Buffer.alloc(4)
  field.writeInt32LE(value)
  return field
}

function text(value: string, bytes: number): Buffer {
  return Buffer.concat([Buffer.from(value)], bytes)
}

function ips(addresses: readonly string[]): Buffer {
  return Buffer.concat([int(addresses.length), ...addresses.map((address) => text(address, 128))], 4 + MAX_IPS * 128)
}
