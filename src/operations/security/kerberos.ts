/** The four Kerberos commands. They secure logins between the nodes, and leave those of applications as they are. */
import {commandFor, type Observation, withRecord} from '../../cluster/observation.js'
import {type Surveyed, surveyMembers} from '../../cluster/provision/survey.js'
import {recordWithFiles} from '../../cluster/steps/integration.js'
import {stopServiceScript} from '../../cluster/steps/node-services.js'
import type {Engine} from '../../engine/engine.js'
import {chosenSettings, type Member, nameOf} from '../../engine/member.js'
import {KERBEROS_SETTINGS, kerberosDirOf} from '../../engine/node/security.js'
import {type Problem, refusal, refuseIfAny, usageError} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {actionsOf, inParallel, onlyIf, type Plan, step, type Step} from '../../plan/step.js'
import {randomPassword, Secret} from '../../secret.js'
import {checkClocks, checkKdcHost, installPrograms, type KdcState, readKdc, startKdc} from './kdc.js'
import {changeLogins, requireWhole, settle} from './logins.js'

const DEFAULT_REALM = 'OPENGAUSS.ORG'
const DEFAULT_PORT = 21_732

export interface KdcOptions {
  realm?: string
  port?: number
  timeoutMs: number
}

export async function planKdcInstall(seen: Observation, options: KdcOptions): Promise<Plan> {
  const {engine, registry, record} = seen
  const {realm = record.kerberos?.realm ?? DEFAULT_REALM, port = record.kerberos?.port ?? DEFAULT_PORT} = options
  if (!/^[A-Z\d][A-Z\d.-]{0,62}$/.test(realm))
    throw usageError('BAD_USAGE', `"${realm}" cannot be a realm.`, 'Use up to 63 capitals, digits, dots and hyphens.')
  requireWhole(seen)
  if (record.kerberos && (realm !== record.kerberos.realm || port !== record.kerberos.port)) {
    const message = `Cluster ${record.name} has the realm ${record.kerberos.realm}, from port ${record.kerberos.port}.`
    throw refusal(
      'KERBEROS_DIFFERS',
      message,
      `To change that, first run: ${commandFor(seen, 'uninstall-kerberos-server')}`,
    )
  }
  const kerberos = record.kerberos ?? {realm, port, isRequired: false}
  const cluster = withRecord(seen, {...record, kerberos})
  const [nodes, states] = await Promise.all([
    surveyMembers(cluster.nodes),
    Promise.all(cluster.nodes.map((node) => readKdc(node))),
  ])
  if (!record.kerberos && states.some(({hasFiles}) => hasFiles))
    throw refusal(
      'OPERATION_UNFINISHED',
      'The removal of Kerberos was cut short.',
      `Finish it with: ${commandFor(seen, 'uninstall-kerberos-server')}`,
    )
  const problems = nodes.map(async (node, index) => [
    ...(await checkServer(engine, node)),
    ...(states[index] ? await checkKdcHost(node, states[index]) : []),
  ])
  refuseIfAny([...(await Promise.all(problems)).flat(), ...checkClocks(states)])
  const kept = states.find(({secret}) => secret)?.secret
  const secret = kept ? new Secret(kept) : randomPassword()
  const lacking = (has: (state: KdcState) => boolean): Member[] =>
    nodes.filter((_, index) => !states[index] || !has(states[index]))
  return {
    summary: `Run a KDC for the realm ${realm} beside each node of cluster ${record.name}.`,
    steps: [
      installPrograms(lacking(({hasPrograms}) => hasPrograms)),
      onlyIf(
        !record.kerberos,
        step('Record the realm', () => recordWithFiles(engine, registry, {kerberos})),
      ),
      inParallel(lacking(({isWhole, isRunning}) => isWhole && isRunning).map((node) => startKdc(engine, node, secret))),
      ...(await settle(cluster, KERBEROS_SETTINGS, options.timeoutMs)),
    ],
  }
}

async function checkServer(engine: Engine, member: Surveyed): Promise<Problem[]> {
  if (!(await engine.security.hasKerberos(member))) {
    const message = `This build of ${engine.title} has no GSSAPI, so it cannot use Kerberos.`
    return [
      {
        code: 'NOT_SUPPORTED',
        message,
        hint: 'Lite editions are built without it. gen-cert-files secures replication with TLS.',
      },
    ]
  }
  if (!KERBEROS_SETTINGS.some((name) => name in chosenSettings(member))) return []
  const message = `The cluster sets krb_server_keyfile, and so belongs to another realm.`
  return [
    {
      code: 'SETTING_MANAGED',
      message,
      hint: 'A server has one keytab. To give that one up, reset the setting with set-guc.',
    },
  ]
}

export async function planKerberosAuth(cluster: Observation, isRequired: boolean, timeoutMs: number): Promise<Plan> {
  const {kerberos, name} = cluster.record
  requireWhole(cluster)
  const summary = `Have the nodes of cluster ${name} log in to one another ${isRequired ? 'with' : 'without'} Kerberos.`
  if (!kerberos && !isRequired) return {summary, steps: []}
  const hint = `First run: ${commandFor(cluster, 'install-kerberos-server')}`
  if (!kerberos) throw refusal('NO_KDC', `Cluster ${name} has no KDC.`, hint)
  if (isRequired && actionsOf((await planKdcInstall(cluster, {timeoutMs})).steps).length > 0)
    throw refusal('OPERATION_UNFINISHED', `Not every node of cluster ${name} is ready for Kerberos.`, hint)
  const title = isRequired ? 'Require Kerberos between the nodes' : 'Let the nodes do without Kerberos'
  return {summary, steps: await changeLogins(cluster, {kerberos: {...kerberos, isRequired}}, title, timeoutMs)}
}

export async function planKdcRemoval(seen: Observation, timeoutMs: number): Promise<Plan> {
  const {engine, registry, record} = seen
  const {kerberos, name} = record
  requireWhole(seen)
  if (kerberos?.isRequired)
    throw refusal(
      'KERBEROS_IN_USE',
      `The nodes of cluster ${name} log in with Kerberos.`,
      `First run: ${commandFor(seen, 'del-kerberos-auth')}`,
    )
  const states = await Promise.all(seen.nodes.map((node) => readKdc(node)))
  if (!kerberos && !states.some(({hasFiles}) => hasFiles))
    return {summary: `Nothing to do: cluster ${name} has no KDC.`, steps: []}
  const remove = (member: Member): Step =>
    step(`Stop the KDC of ${nameOf(member)} and delete its keys`, () =>
      member.site.change(sh`${stopServiceScript(member, 'kdc')}
rm -rf ${kerberosDirOf(member.node)}`),
    )
  return {
    summary: `Remove the KDCs of cluster ${name}.`,
    steps: [
      // An add-kerberos-auth may have been cut short.
      ...(kerberos ? await changeLogins(seen, {kerberos}, 'Let the nodes do without Kerberos', timeoutMs) : []),
      onlyIf(
        kerberos,
        step('Record that there is no realm', () => recordWithFiles(engine, registry, {kerberos: null})),
      ),
      ...(await settle(withRecord(seen, {...record, kerberos: null}), KERBEROS_SETTINGS, timeoutMs)),
      inParallel(seen.nodes.map(remove)),
    ],
  }
}
