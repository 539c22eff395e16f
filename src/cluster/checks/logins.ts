/** Findings on the logins between the nodes. */
import type {Checked} from '../../engine/checking.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import type {NodeRecord} from '../../state/record.js'
import {commandFor, type Observation} from '../observation.js'
import type {Registry} from '../registry.js'
import type {StatusFinding} from './finding.js'

export type LoginCause = 'busy' | 'hba' | 'account' | 'kerberos' | 'tls' | 'network'

/** The first that fits. */
const CAUSES: [LoginCause, RegExp][] = [
  ['busy', /starting up|shutting down|not yet accepting|too many clients|max_wal_senders/i],
  ['hba', /pg_hba\.conf/],
  ['account', /password|passfile|\brole\b|account|walsender|WAL sender/i],
  ['kerberos', /GSS|Kerberos/i],
  ['tls', /SSL|certificate/i],
]

export function causeOf(error: string): LoginCause {
  return CAUSES.find(([, pattern]) => pattern.test(error))?.[0] ?? 'network'
}

/** Whether the login did not even get to the server. */
export function isCutOff(error: string): boolean {
  return causeOf(error) === 'network' && /time(out|d out)|No route|unreachable|refused|(not|to) connect/i.test(error)
}

/** The nodes that this one may have to follow. A host that has just missed one deadline is not given another. */
export function peersToTry(registry: Registry, {node, cluster}: NodeContext): NodeRecord[] {
  if (node.membership !== 'member') return []
  return cluster.nodes.filter(
    (peer) =>
      peer.id !== node.id && peer.membership === 'member' && peer.cascadeOf === null && !registry.silenceAt(peer),
  )
}

export function loginFinding(
  cluster: Pick<Observation, 'selector'>,
  member: NodeContext,
  peer: NodeRecord,
  error: string,
): StatusFinding {
  const run = (verb: string): string => `Run: ${commandFor(cluster, verb)}`
  const hints: Record<LoginCause, string> = {
    busy: `Wait until node ${peer.id} takes connections, or raise the limit that it names.`,
    hba: run('refresh'),
    account: run('refresh'),
    kerberos: `See that the hosts' clocks agree. ${run('install-kerberos-server')}`,
    tls: run('tls'),
    network: `Let ${member.node.host} reach port ${peer.port} of ${peer.haIps[0]}: look at the firewalls, the routes and listen_addresses.`,
  }
  return {
    code: 'LOGIN_FAILS',
    node: member.node.id,
    message: `Node ${nameOf(member)} cannot log in to node ${nameOf({node: peer})}: ${error}`,
    hint: hints[causeOf(error)],
  }
}

/** Leaves out what a node's own state, or a finding on its files, already says. */
export function loginFindings(cluster: Observation, member: NodeContext, {logins, files}: Checked): StatusFinding[] {
  if (files.some(({kind}) => ['link', 'build', 'passfile'].includes(kind))) return []
  return logins.flatMap(({peerId, error}) => {
    const peer = cluster.nodes.find(({node, instance}) => node.id === peerId && instance.answering)
    return peer && causeOf(error) !== 'busy' ? loginFinding(cluster, member, peer.node, error) : []
  })
}
