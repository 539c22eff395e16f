/** The four Kerberos commands. They secure logins between the nodes, and leave those of applications as they are. */
import {type Surveyed, surveyMembers} from '../cluster/install/survey.js'
import {commandFor, type ObservedCluster, withRecord} from '../cluster/observe.js'
import {recordWithFiles, refreshNodeFiles} from '../cluster/steps/integration.js'
import {kdcPortOf, stopServiceScript} from '../cluster/steps/node-services.js'
import {byMachine} from '../cluster/topology.js'
import type {Engine} from '../engine/engine.js'
import {chosenSettings, type Member, nameOf, siteFile} from '../engine/member.js'
import {KERBEROS_SETTINGS, kerberosDirOf} from '../engine/node/security.js'
import {type Problem, refusal, refuseIfAny, usageError} from '../errors.js'
import {describeListener, type HostFacts} from '../host/facts.js'
import {installScript} from '../host/packages.js'
import {failWith, replaceFile, waitUntil} from '../host/scripts.js'
import {readSections, sections} from '../host/sections.js'
import {sh} from '../host/shell.js'
import {actionsOf, inParallel, onlyIf, type Plan, type Step, step} from '../plan/step.js'
import {randomPassword, Secret} from '../secret.js'
import {KDC_PROGRAMS} from '../templates/kerberos-files.js'
import {changeLogins, requireWhole, settle} from './logins.js'

const DEFAULT_REALM = 'OPENGAUSS.ORG'
const DEFAULT_PORT = 21_732
const KDC_START_TIMEOUT_MS = 20_000
const INSTALL_TIMEOUT_MS = 600_000
/** Kerberos gives up at 300. */
const MOST_SKEW_SECONDS = 120

export interface KdcOptions {
  realm?: string
  port?: number
  timeoutMs: number
}

export interface KdcState {
  secret: string
  hasPrograms: boolean
  hasFiles: boolean
  isWhole: boolean
  isRunning: boolean
  /** How far the host's clock is ahead of this machine's. */
  aheadSeconds: number
}

export async function readKdc({site, node}: Member, asLogin: boolean = false): Promise<KdcState> {
  const directory = kerberosDirOf(node)
  const script = sections({
    secret: sh`cat ${`${directory}/secret`} 2>/dev/null`,
    missing: sh`for program in ${KDC_PROGRAMS}; do command -v $program > /dev/null || echo $program; done`,
    files: sh`ls ${directory} 2>/dev/null`,
    running: sh`[ -e ${siteFile(node, 'kdc.pid')} ] && ! flock -n ${siteFile(node, 'kdc.pid')} true && echo yes`,
    clock: sh`date +%s`,
  })
  const section = readSections(await site.read(script, {secretOutput: true, asLogin}))
  return {
    secret: section('secret'),
    hasPrograms: section('missing') === '',
    hasFiles: section('files') !== '',
    isWhole: section('files').split('\n').includes('principals'),
    isRunning: section('running') !== '',
    aheadSeconds: Number(section('clock')) - Date.now() / 1000,
  }
}

export async function checkKdcHost(member: Member & {facts: HostFacts}, state: KdcState): Promise<Problem[]> {
  const {node, facts, site} = member
  const problems: Problem[] = []
  if (!state.hasPrograms && !facts.access.isRoot) {
    const hint = 'Install krb5-kdc and krb5-admin-server there, or krb5-server on an RPM system.'
    problems.push({code: 'TOOL_MISSING', message: `${node.host} lacks MIT Kerberos.`, hint})
  }
  const inode = facts.listeners.get(kdcPortOf(member))
  if (inode !== undefined && !state.isRunning) {
    const message = `Port ${kdcPortOf(member)} on ${node.host} is taken by ${await describeListener(site.host, inode)}.`
    problems.push({code: 'PORT_TAKEN', message, hint: 'Free it, or give install-kerberos-server another --port.'})
  }
  return problems
}

export function checkClocks(states: readonly KdcState[]): Problem[] {
  const offsets = states.map(({aheadSeconds}) => aheadSeconds)
  const skew = Math.round(Math.max(...offsets) - Math.min(...offsets))
  if (skew <= MOST_SKEW_SECONDS) return []
  const message = `The hosts' clocks are ${skew} s apart, and Kerberos refuses logins at 300 s.`
  return [{code: 'CLOCKS_DIFFER', message, hint: 'Keep them in step with NTP.'}]
}

export function installPrograms(members: readonly Member[]): Step {
  const script = installScript({debian: ['krb5-kdc', 'krb5-admin-server'], rpm: ['krb5-server']})
  return inParallel(
    byMachine(members).map(([{site, node}]) =>
      step(`Install MIT Kerberos on ${node.host}`, () =>
        site.change(script, {asLogin: true, timeoutMs: INSTALL_TIMEOUT_MS}),
      ),
    ),
  )
}

export function startKdc(engine: Engine, member: Member, secret: Secret): Step {
  const {site, node} = member
  const directory = kerberosDirOf(node)
  const listening = `0100007F:${kdcPortOf(member).toString(16).toUpperCase().padStart(4, '0')} 00000000:0000 0A`
  return step(`Start a KDC for ${nameOf(member)}`, async () => {
    const keep = sh`mkdir -p ${directory}
${replaceFile(`${directory}/secret`, sh`cat`)}`
    await site.change(keep, {input: secret.map((text) => `${text}\n`)})
    await refreshNodeFiles(engine, member)
    const late = failWith(`the KDC did not start. See kdc.txt under ${node.dirs.log}.`)
    await site.read(waitUntil(sh`grep -q ${listening} /proc/net/tcp`, KDC_START_TIMEOUT_MS, late))
  })
}

export async function planKdcInstall(seen: ObservedCluster, options: KdcOptions): Promise<Plan> {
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

export async function planKerberosAuth(
  cluster: ObservedCluster,
  isRequired: boolean,
  timeoutMs: number,
): Promise<Plan> {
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

export async function planKdcRemoval(seen: ObservedCluster, timeoutMs: number): Promise<Plan> {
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
