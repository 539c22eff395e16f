import {isLoopback, machineOf} from './address.js'
import {type Findings, label, type Path} from './findings.js'
import type {ListedNode} from './node.js'
import type {NodeRequest} from './types.js'

function anyRejected(listed: ListedNode[], keys: string[], findings: Findings): boolean {
  return listed.some(({path}) => keys.some((key) => findings.isRejected([...path, key])))
}

/** Makes sure of one primary, and links each cascade to its standby. */
export function settleRoles(listed: ListedNode[], findings: Findings): void {
  settlePrimary(listed, findings)
  for (const entry of listed) {
    checkUpstreamKeys(entry.request, entry.path, findings)
    if (entry.node.role === 'cascade_standby') linkCascade(entry, listed, findings)
  }
  warnOfStrandedLoopback(listed, findings)
}

function settlePrimary(listed: ListedNode[], findings: Findings): void {
  const [primary, ...extra] = listed.filter(({node}) => node.role === 'primary')
  if (primary) {
    for (const {path} of extra) {
      const message = `${label(path)} is a second primary; the first is at ${findings.locate([...primary.path, 'role'])}.`
      findings.error([...path, 'role'], message, 'Give it `role: standby`.')
      findings.reject([...path, 'role'])
    }
    return
  }
  const [first] = listed
  if (!first || anyRejected(listed, ['role'], findings)) return
  if (listed.some(({request}) => request.role !== undefined)) {
    findings.error(['db_servers'], 'no node is the primary.', 'Give one node `role: primary`.')
    return
  }
  first.node.role = 'primary'
  if (listed.length > 1) {
    findings.warn(first.path, 'no node has a role, so this one is the primary.', 'Give it `role: primary` to say so.')
  }
}

export function checkUpstreamKeys(request: NodeRequest, path: Path, findings: Findings): void {
  if (findings.isRejected([...path, 'role']) || findings.isRejected([...path, 'upstream_host'])) return
  if (request.role === 'cascade_standby') {
    if (request.upstreamHost !== undefined) return
    const message = `${label(path)} is a cascade with no upstream.`
    findings.error([...path, 'role'], message, 'Add `upstream_host` with the host of the standby that it follows.')
  } else if (request.upstreamHost !== undefined || request.upstreamPort !== undefined) {
    const keyPath = [...path, request.upstreamHost === undefined ? 'upstream_port' : 'upstream_host']
    const message = `${label(keyPath)} has no effect, since this node is not a cascade.`
    findings.warn(keyPath, message, 'Remove it, or give the node `role: cascade_standby`.')
  }
}

function linkCascade(cascade: ListedNode, listed: ListedNode[], findings: Findings): void {
  const {upstreamHost, upstreamPort} = cascade.request
  if (upstreamHost === undefined) return
  const onPort = listed.map(({node}) => node).filter((node) => node.port === (upstreamPort ?? node.port))
  const exact = onPort.filter((node) => node.host === upstreamHost && node !== cascade.node)
  const onMachine = onPort.filter((node) => [node.host, ...node.haIps].map(machineOf).includes(machineOf(upstreamHost)))
  const named = exact.length > 0 ? exact : onMachine
  const [standby, another] = named.filter((node) => node.role === 'standby')
  if (standby && !another) {
    cascade.node.upstreamId = standby.id
    return
  }
  if (anyRejected(listed, ['host', 'role', 'db_port', 'upstream_port'], findings)) return
  const path = [...cascade.path, 'upstream_host']
  const subject = `the upstream ${upstreamHost}${upstreamPort === undefined ? '' : `:${upstreamPort}`}`
  if (standby) {
    findings.error(path, `${subject} has several standbys.`, `Add \`upstream_port\`, such as ${standby.port}.`)
    return
  }
  const example = listed.find(({node}) => node.role === 'standby')?.node
  findings.error(
    path,
    named.length > 0
      ? `${subject} is not a standby, and a cascade follows only a standby.`
      : `${subject} is not in db_servers.`,
    example ? `Name a standby, such as ${example.host} with port ${example.port}.` : 'Give this node `role: standby`.',
  )
}

function warnOfStrandedLoopback(listed: ListedNode[], findings: Findings): void {
  if (listed.every(({node}) => node.host === '' || isLoopback(node.host))) return
  for (const {node, path} of listed.filter((entry) => entry.node.haIps.every(isLoopback))) {
    const message = `the nodes on other machines cannot reach this one at ${node.host}.`
    findings.warn([...path, 'host'], message, 'Write the address that they know it by, here or in `ha_ips`.')
  }
}

export function defaultSynchronous(standbys: number): number {
  return standbys >= 2 ? 1 : 0
}

export function settleSynchronous(written: number | undefined, listed: ListedNode[], findings: Findings): number {
  const standbys = listed.filter(({node}) => node.role === 'standby').length
  if (written === undefined) return defaultSynchronous(standbys)
  if (written > standbys && listed.length > 0 && !anyRejected(listed, ['role'], findings)) {
    findings.error(
      ['global', 'synchronous'],
      `global.synchronous is ${written}, more than the number of direct standbys (${standbys}), so no commit would finish.`,
      `Lower it to ${standbys}, or add standbys. Cascades cannot confirm a commit.`,
    )
  }
  return written
}
