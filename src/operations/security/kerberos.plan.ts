/** The four Kerberos commands. They secure logins between the nodes, and leave those of applications as they are. */
import {commandFor, type Observation, withRecord} from '../../cluster/observation.js'
import {saveRecordWithFiles} from '../../cluster/steps/integration.js'
import type {NodeContext} from '../../engine/member.js'
import {KERBEROS_SETTINGS} from '../../engine/node/security.js'
import {type Problem, refusal, refuseIfAny, usageError} from '../../errors.js'
import {actionsOf, inParallel, onlyIf, type Plan} from '../../plan/step.js'
import type {KdcState} from '../../services/kdc/state.js'
import {installKdcPrograms, removeKdc, startKdc} from '../../services/kdc/steps.plan.js'
import type {KerberosRecord} from '../../state/record.js'
import {changeLogins, type LoginFacts, putInForce, requireWhole} from './logins.plan.js'

const DEFAULT_REALM = 'OPENGAUSS.ORG'
const DEFAULT_PORT = 21_732

export interface KdcOptions {
  realm?: string
  port?: number
  timeoutMs: number
}

export interface KerberosFacts {
  logins: LoginFacts
  /** By the node's id. */
  kdcs: Record<number, KdcState>
  /** What keeps the hosts or their servers from having a KDC. */
  problems: Problem[]
}

/** The cluster with the realm that it will have. */
export function withRealm(seen: Observation, options: Omit<KdcOptions, 'timeoutMs'>): Observation {
  const {record} = seen
  return withRecord(seen, {...record, kerberos: realmFor(seen, options)})
}

function realmFor(seen: Observation, options: Omit<KdcOptions, 'timeoutMs'>): KerberosRecord {
  const {name, kerberos} = seen.record
  const {realm = kerberos?.realm ?? DEFAULT_REALM, port = kerberos?.port ?? DEFAULT_PORT} = options
  if (!/^[A-Z\d][A-Z\d.-]{0,62}$/.test(realm))
    throw usageError('BAD_USAGE', `"${realm}" cannot be a realm.`, 'Use up to 63 capitals, digits, dots and hyphens.')
  requireWhole(seen)
  if (kerberos && (realm !== kerberos.realm || port !== kerberos.port)) {
    const message = `Cluster ${name} has the realm ${kerberos.realm}, from port ${kerberos.port}.`
    const hint = `To change that, first run: ${commandFor(seen, 'uninstall-kerberos-server')}`
    throw refusal('KERBEROS_DIFFERS', message, hint)
  }
  return kerberos ?? {realm, port, isRequired: false}
}

export function planKdcInstall(seen: Observation, facts: KerberosFacts, options: KdcOptions): Plan {
  const {record} = seen
  const kerberos = realmFor(seen, options)
  const cluster = withRecord(seen, {...record, kerberos})
  if (!record.kerberos && hasKdcFiles(facts))
    throw refusal(
      'OPERATION_UNFINISHED',
      'The removal of Kerberos was interrupted.',
      `Finish it with: ${commandFor(seen, 'uninstall-kerberos-server')}`,
    )
  refuseIfAny(facts.problems)
  const kdcOf = ({node}: NodeContext): KdcState | undefined => facts.kdcs[node.id]
  const source = cluster.nodes.find((member) => kdcOf(member)?.hasSecret)
  const down = cluster.nodes.filter((member) => !(kdcOf(member)?.isWhole && kdcOf(member)?.isRunning))
  return {
    summary: `Run a KDC for the realm ${kerberos.realm} beside each node of cluster ${record.name}.`,
    steps: [
      installKdcPrograms(cluster.nodes.filter((member) => !kdcOf(member)?.hasPrograms)),
      onlyIf(!record.kerberos, saveRecordWithFiles('Record the realm', {kerberos})),
      inParallel(down.map((member) => startKdc(member, source))),
      ...putInForce(cluster, facts.logins, KERBEROS_SETTINGS, options.timeoutMs).steps,
    ],
  }
}

export function planKerberosAuth(
  cluster: Observation,
  facts: KerberosFacts,
  {isRequired, timeoutMs}: {isRequired: boolean; timeoutMs: number},
): Plan {
  const {kerberos, name} = cluster.record
  requireWhole(cluster)
  const summary = `Have the nodes of cluster ${name} log in to one another ${isRequired ? 'with' : 'without'} Kerberos.`
  if (!kerberos && !isRequired) return {summary, steps: []}
  const hint = `First run: ${commandFor(cluster, 'install-kerberos-server')}`
  if (!kerberos) throw refusal('NO_KDC', `Cluster ${name} has no KDC.`, hint)
  if (isRequired && actionsOf(planKdcInstall(cluster, facts, {timeoutMs}).steps).length > 0)
    throw refusal('OPERATION_UNFINISHED', `Not every node of cluster ${name} is ready for Kerberos.`, hint)
  const title = isRequired ? 'Require Kerberos between the nodes' : 'Let the nodes do without Kerberos'
  return {summary, steps: changeLogins(cluster, facts.logins, {kerberos: {...kerberos, isRequired}}, title, timeoutMs)}
}

export function planKdcRemoval(seen: Observation, facts: KerberosFacts, timeoutMs: number): Plan {
  const {record} = seen
  const {kerberos, name} = record
  requireWhole(seen)
  if (kerberos?.isRequired)
    throw refusal(
      'KERBEROS_IN_USE',
      `The nodes of cluster ${name} log in with Kerberos.`,
      `First run: ${commandFor(seen, 'del-kerberos-auth')}`,
    )
  if (!kerberos && !hasKdcFiles(facts)) return {summary: `Nothing to do: cluster ${name} has no KDC.`, steps: []}
  return {
    summary: `Remove the KDCs of cluster ${name}.`,
    steps: [
      // An add-kerberos-auth may have been interrupted.
      ...(kerberos ? changeLogins(seen, facts.logins, {kerberos}, 'Let the nodes do without Kerberos', timeoutMs) : []),
      onlyIf(kerberos, saveRecordWithFiles('Record that there is no realm', {kerberos: null})),
      ...putInForce(withRecord(seen, {...record, kerberos: null}), facts.logins, KERBEROS_SETTINGS, timeoutMs).steps,
      inParallel(seen.nodes.map(removeKdc)),
    ],
  }
}

function hasKdcFiles({kdcs}: KerberosFacts): boolean {
  return Object.values(kdcs).some(({hasFiles}) => hasFiles)
}
