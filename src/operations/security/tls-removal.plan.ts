/** `gen-cert-files --remove`. The nodes stop asking for TLS before any of them stops offering it. */
import {commandFor, type Observation, withRecord} from '../../cluster/observation.js'
import {saveRecordWithFiles} from '../../cluster/steps/integration.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {TLS_SETTINGS} from '../../engine/node/security.js'
import {refusal} from '../../errors.js'
import {destructive, inParallel, onlyIf, type Plan, type Step, stepsOf} from '../../plan/step.js'
import {changeLogins, type LoginFacts, putInForce, requireWhole} from './logins.plan.js'

export interface TlsRemovalFacts {
  /** Whether any node has the authority, as it does after a removal that was interrupted. */
  hasAuthority: boolean
  logins: LoginFacts
}

export interface TlsRemovalSteps {
  'delete-certificates': {member: NodeContext}
}

const step = stepsOf<TlsRemovalSteps>()

export function planTlsRemoval(seen: Observation, {hasAuthority, logins}: TlsRemovalFacts, timeoutMs: number): Plan {
  const {record} = seen
  requireWhole(seen)
  if (!record.tls && !hasAuthority)
    return {summary: `Nothing to do: ptk has made no certificates for cluster ${record.name}.`, steps: []}
  const needsTls = record.hba.find((rule) => /^\s*hostssl\s/.test(rule))
  if (needsTls) {
    const hint = `Remove it first, with: ${commandFor(seen, 'hba set --remove LINE')}`
    throw refusal('HBA_REFUSED', `The hba line "${needsTls}" needs TLS.`, hint)
  }
  const offered = record.tls && {...record.tls, isRequired: false}
  const deleteFrom = (member: NodeContext): Step =>
    destructive(step('delete-certificates', `Delete the certificates of ${nameOf(member)}`, {member}))
  return {
    summary: `Turn TLS off in cluster ${record.name}.`,
    warnings: ['Clients that ask for TLS will be turned away.'],
    steps: [
      ...changeLogins(seen, logins, {tls: offered}, 'Let the nodes do without TLS', timeoutMs),
      onlyIf(record.tls, saveRecordWithFiles('Record that TLS is off', {tls: null})),
      ...putInForce(withRecord(seen, {...record, tls: null}), logins, TLS_SETTINGS, timeoutMs).steps,
      inParallel(seen.nodes.map(deleteFrom)),
    ],
  }
}
