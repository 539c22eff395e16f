import {degrades} from '../cluster/checks/finding.js'
import type {ClusterStatus, NodeStatus} from '../cluster/status.js'
import {engineNamed} from '../engine/index.js'
import {endpoint} from '../spec/address.js'
import type {EngineName} from '../spec/types.js'
import {backupFacts} from './backup-text.js'
import {tableText} from './table.js'

const LONGEST_REASON_IN_TABLE = 20

export function statusText(status: ClusterStatus, withDetail: boolean = false): string {
  const {upgrade} = status
  const versions = [...new Set(status.nodes.flatMap((node) => node.version ?? []))]
  const facts = {
    cluster_name: status.name,
    cluster_state: status.state,
    database_version: `${engineNamed(status.engine as EngineName).title} ${versions.join(', ') || status.version}`,
    ...(upgrade && {
      upgrade: `${upgrade.state}, ${upgrade.from} to ${upgrade.to}, ${upgrade.method}${upgrade.read_only ? ', read-only until the commit' : ''}`,
    }),
    ...(status.ha && {ha: `${status.ha.mode}${status.ha.paused ? ', paused' : ''}`}),
    ...(status.backup && backupFacts(status.backup)),
    ...(status.unfinished && {
      unfinished: `${status.unfinished} (${status.unfinished === 'restore' ? 'run it with --resume, or with --cancel if it is paused or has made no copy' : 'run that command again'})`,
    }),
  }
  const head = ['cluster_name', 'id', 'ip', 'port', 'user', 'nodename', 'db_role', 'state', 'upstream']
  if (withDetail) head.push('lag_bytes', 'az_name', 'version', 'data_dir')
  const rows = status.nodes.map((node, index) => {
    const {id, host, port, role, lag_bytes: lag} = node
    return [
      index === 0 ? status.name : '',
      id,
      host,
      port,
      status.user,
      `dn_${id}`,
      role,
      stateCell(node),
      upstreamCell(node, status.nodes),
      ...(withDetail ? [lag, node.az_name, node.version, node.data_dir] : []),
    ]
  })
  return [
    '[   Cluster State   ]',
    ...Object.entries(facts).map(([key, value]) => `${key.padEnd(16)} : ${value}`),
    '',
    '[  Datanode State   ]',
    tableText(head, rows),
    ...status.nodes.filter((node) => node.reason && !fitsInTable(node)).map(({id, reason}) => `${id}: ${reason}`),
    ...(status.backup?.problems.filter((problem) => problem !== status.backup?.archive_hole) ?? []),
    ...status.findings.map((each) => `${degrades(each) ? each.code : 'Notice'}: ${each.message}\n  ${each.hint}`),
  ].join('\n')
}

function fitsInTable({reason}: NodeStatus): boolean {
  return reason !== null && reason.length <= LONGEST_REASON_IN_TABLE
}

function stateCell(node: NodeStatus): string {
  // In small letters, as scripts for the vendor's tool expect it.
  if (node.state === 'Stopped') return 'stopped'
  return fitsInTable(node) ? `${node.state}(${node.reason})` : node.state
}

/** With its port, where the host has several nodes. */
function upstreamCell({upstream, upstream_id: id}: NodeStatus, nodes: readonly NodeStatus[]): string | null {
  const source = nodes.find((node) => node.id === id)
  const isShared = nodes.some((node) => node !== source && node.host === source?.host)
  return source && isShared ? endpoint(source.host, source.port) : upstream
}
