/** `gen-cert-files`: certificates for clients and for replication. */
import {X509Certificate} from 'node:crypto'
import {readFile} from 'node:fs/promises'
import {basename, resolve} from 'node:path'
import {requireAllHosts} from '../../cluster/guards.js'
import {commandFor, type Observation, withRecord} from '../../cluster/observation.js'
import {recordWithFiles} from '../../cluster/steps/integration.js'
import {chosenSettings, nameOf} from '../../engine/member.js'
import {TLS_SETTINGS, tlsDirOf} from '../../engine/node/security.js'
import {refusal, usageError} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {inParallel, onlyIf, type Plan, step, type Step} from '../../plan/step.js'
import {isHost} from '../../spec/address.js'
import type {Settings} from '../../spec/types.js'
import {writeFileAtomically} from '../../state/atomic-file.js'
import {type Certified, DAY_MS, newAuthority, prolong} from '../../state/certificates.js'
import {homePath} from '../../state/home.js'
import type {ClusterRecord, TlsRecord} from '../../state/record.js'
import {authorityFileOf, certifyNode, faultOf, type Held, readHeld} from './certificates.js'
import {changeLogins, isWhole, requireWhole, settle} from './logins.js'

const DEFAULT_DAYS = 825
const MOST_NAMES = 50

export interface TlsOptions {
  /** Further names of the nodes. They replace those of an earlier run. */
  names?: string[]
  days?: number
  renew: boolean
  /** Where the authority's certificate goes, for clients. */
  output?: string
  force: boolean
  timeoutMs: number
}

export async function planTls(seen: Observation, options: TlsOptions): Promise<Plan> {
  const {engine, registry, record} = seen
  const tls: TlsRecord = {
    names: checkedNames(options.names) ?? record.tls?.names ?? [],
    days: options.days ?? record.tls?.days ?? DEFAULT_DAYS,
    isRequired: record.tls?.isRequired ?? false,
  }
  const faults = await keyFaults(seen)
  const isPlain = options.names === undefined && options.days === undefined && options.output === undefined
  if (faults.size > 0 && isPlain && !options.renew && !isWhole(seen)) return planRescue(seen, tls, faults)
  requireWhole(seen)
  const replaces = !record.tls && (await hasOtherCertificates(seen))
  if (replaces && !options.force) {
    const message = `Cluster ${record.name} already serves certificates that ptk did not make.`
    throw refusal(
      'HAS_CERTIFICATES',
      message,
      'Clients that trust only those would be turned away. To replace them, add --force.',
    )
  }
  const changes = {tls, ...withoutTlsSettings(record)}
  const cluster = withRecord(seen, {...record, ...changes})
  const held = await Promise.all(cluster.nodes.map(readHeld))
  const authority = await authorityFor(record, held, tls.days)
  const renews = options.renew || tls.days !== record.tls?.days
  const file = clientFileOf(record.name, options.output)
  const onDisk = await readFile(file, 'utf8').catch(() => null)
  if (options.output !== undefined && onDisk !== null && !onDisk.startsWith('-----BEGIN CERTIFICATE'))
    throw refusal('FILE_EXISTS', `${file} exists, and is no certificate.`, 'Give another path to -o.')
  return {
    summary: `Certify the nodes of cluster ${record.name}. Clients connect with: sslmode=verify-full sslrootcert=${file}`,
    warnings: replaces ? [`Take ${TLS_SETTINGS.join(', ')} out of the spec's db_conf, if they are there.`] : [],
    steps: [
      certifyWhereNeeded(cluster, tls, held, authority, (id) => faults.get(id) ?? (renews ? 'it was asked for' : null)),
      onlyIf(
        JSON.stringify(record) !== JSON.stringify(cluster.record),
        step('Record that the nodes have certificates', () => recordWithFiles(engine, registry, changes)),
      ),
      onlyIf(
        onDisk !== authority.certificate,
        step(`Write the authority's certificate to ${file}`, () => writeFileAtomically(file, authority.certificate)),
      ),
      ...(await settle(cluster, TLS_SETTINGS, options.timeoutMs)),
      ...(await changeLogins(
        cluster,
        {tls: {...tls, isRequired: true}},
        'Require TLS between the nodes',
        options.timeoutMs,
      )),
    ],
  }
}

/** Why a server could not use its key or certificate, by node. */
async function keyFaults({engine, record, nodes}: Observation): Promise<Map<number, string>> {
  const found = (record.tls ? nodes : []).map(async (member) => {
    const {files} = await engine.inspecting.check(member, {peers: []})
    return files
      .filter(({kind}) => kind === 'tls')
      .map(({path, why}) => [member.node.id, `its ${basename(path)} ${why}`] as const)
  })
  return new Map((await Promise.all(found)).flat())
}

/** A node with no key cannot start, so it gets one whatever state the cluster is in. Nothing else changes. */
async function planRescue(cluster: Observation, tls: TlsRecord, faults: Map<number, string>): Promise<Plan> {
  const {record, nodes} = cluster
  const held = await Promise.all(nodes.map(readHeld))
  const isNew = held.every(({authority}) => !authority)
  // A node that missed a new authority could no longer follow.
  if (isNew) requireAllHosts(cluster)
  const authority = await authorityFor(record, held, tls.days)
  const file = clientFileOf(record.name)
  const next = nodes.some(({instance}) => !instance.running) ? ` Then run: ${commandFor(cluster, 'start')}` : ''
  return {
    summary: `Replace the keys and certificates that the nodes of cluster ${record.name} cannot use.${next}`,
    warnings: isNew ? [`No node has the authority any more, so clients must be given the new one: ${file}`] : [],
    steps: [
      certifyWhereNeeded(cluster, tls, held, authority, (id) => faults.get(id) ?? null),
      step(`Write the authority's certificate to ${file}`, () => writeFileAtomically(file, authority.certificate)),
    ],
  }
}

function certifyWhereNeeded(
  {engine, nodes}: Observation,
  tls: TlsRecord,
  held: readonly Held[],
  authority: Certified,
  otherReason: (id: number) => string | null,
): Step {
  const steps = nodes.flatMap((member, index) => {
    const own = held[index]
    const why = own && (faultOf(member, tls, own, authority) ?? otherReason(member.node.id))
    if (!own || !why) return []
    return step(`Give ${nameOf(member)} a certificate, since ${why}`, () =>
      certifyNode(engine, member, tls, authority, own.hostname),
    )
  })
  return inParallel(steps)
}

function clientFileOf(name: string, output?: string): string {
  return output === undefined ? homePath('certs', `${name}-ca.crt`) : resolve(output)
}

function checkedNames(names: string[] | undefined): string[] | undefined {
  const bad = names?.find((name) => !isHost(name.replace(/^\*\./, '')))
  if (bad !== undefined) throw usageError('BAD_USAGE', `"${bad}" is neither a host name nor an IP address.`)
  if (names && names.length > MOST_NAMES)
    throw usageError('BAD_USAGE', `A certificate takes up to ${MOST_NAMES} further names.`)
  return names
}

async function hasOtherCertificates({engine, nodes}: Observation): Promise<boolean> {
  const found = nodes
    .filter(({instance}) => instance.answering)
    .map(async (member) => {
      const {live} = await engine.configuration.readSettings(member)
      const isOurs = live.get('ssl_cert_file')?.value.startsWith(tlsDirOf(member.node))
      return (live.get('ssl')?.value === 'on' && !isOurs) || 'ssl_cert_file' in chosenSettings(member)
    })
  return (await Promise.all(found)).some(Boolean)
}

function withoutTlsSettings({settings, nodes}: ClusterRecord): Pick<ClusterRecord, 'settings' | 'nodes'> {
  const without = (all: Settings): Settings =>
    Object.fromEntries(Object.entries(all).filter(([name]) => !TLS_SETTINGS.includes(name)))
  return {settings: without(settings), nodes: nodes.map((node) => ({...node, settings: without(node.settings)}))}
}

/** One that would end before a new certificate does is prolonged under its own key, so clients go on trusting it. */
async function authorityFor({name, id}: ClusterRecord, held: readonly Held[], days: number): Promise<Certified> {
  const endOf = ({certificate}: Certified): number => Date.parse(new X509Certificate(certificate).validTo)
  const [latest] = held.flatMap(({authority}) => authority ?? []).sort((a, b) => endOf(b) - endOf(a))
  if (!latest) return newAuthority(`ptk ${name.slice(0, 40)} ${id}`)
  return endOf(latest) > Date.now() + days * DAY_MS ? latest : prolong(latest)
}

export async function planTlsRemoval(seen: Observation, timeoutMs: number): Promise<Plan> {
  const {engine, registry, record} = seen
  requireWhole(seen)
  const held = await Promise.all(seen.nodes.map(readHeld))
  if (!record.tls && held.every(({authority}) => !authority))
    return {summary: `Nothing to do: ptk has made no certificates for cluster ${record.name}.`, steps: []}
  const needsTls = record.hba.find((rule) => /^\s*hostssl\s/.test(rule))
  if (needsTls) {
    const hint = `Remove it first, with: ${commandFor(seen, 'set-hba --remove LINE')}`
    throw refusal('HBA_REFUSED', `The hba line "${needsTls}" needs TLS.`, hint)
  }
  const offered = record.tls && {...record.tls, isRequired: false}
  return {
    summary: `Turn TLS off in cluster ${record.name}.`,
    warnings: ['Clients that ask for TLS will be turned away.'],
    steps: [
      ...(await changeLogins(seen, {tls: offered}, 'Let the nodes do without TLS', timeoutMs)),
      onlyIf(
        record.tls,
        step('Record that TLS is off', () => recordWithFiles(engine, registry, {tls: null})),
      ),
      ...(await settle(withRecord(seen, {...record, tls: null}), TLS_SETTINGS, timeoutMs)),
      inParallel(
        seen.nodes.map((member) =>
          step(`Delete the certificates of ${nameOf(member)}`, () =>
            member.site.change(sh`rm -rf ${tlsDirOf(member.node)} ${authorityFileOf(member)}`),
          ),
        ),
      ),
    ],
  }
}
