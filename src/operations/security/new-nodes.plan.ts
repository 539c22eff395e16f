/** Gives the nodes that join a cluster with TLS their certificates. */
import type {Observation} from '../../cluster/observation.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {type PtkError, refusal} from '../../errors.js'
import {inParallel, type Step, stepsOf} from '../../plan/step.js'
import type {TlsRecord} from '../../state/record.js'

export interface NewNodeSecurity {
  primaryHasAuthority: boolean
}

export interface NewNodeSecuritySteps {
  'certify-new-node': {member: NodeContext; primary: NodeContext; tls: TlsRecord}
}

const step = stepsOf<NewNodeSecuritySteps>()

/** The steps come once the nodes have their software, and before they log in to another. */
export function secureNewNodes(
  {record: {tls}}: Observation,
  {primaryHasAuthority}: NewNodeSecurity,
  primary: NodeContext,
  added: readonly NodeContext[],
): Step[] {
  if (!tls) return []
  if (!primaryHasAuthority) throw noAuthority(primary)
  const certify = (member: NodeContext): Step =>
    step('certify-new-node', `Give ${nameOf(member)} a certificate`, {member, primary, tls})
  return [inParallel(added.map(certify))]
}

export function noAuthority(primary: NodeContext): PtkError {
  const message = `Node ${nameOf(primary)} lacks the certificate authority's key.`
  return refusal('OPERATION_UNFINISHED', message, 'First run: ptk cluster tls')
}
