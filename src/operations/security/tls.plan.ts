/** `gen-cert-files`: certificates for clients and for replication. */
import {requireAllHosts} from '../../cluster/guards.js'
import {commandFor, nodeWithId, type Observation, withRecord} from '../../cluster/observation.js'
import {saveRecordWithFiles} from '../../cluster/steps/integration.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {TLS_SETTINGS} from '../../engine/node/security.js'
import {refusal, usageError} from '../../errors.js'
import {inParallel, onlyIf, type Plan, type Step, stepsOf} from '../../plan/step.js'
import {isHost} from '../../spec/address.js'
import type {Settings} from '../../spec/types.js'
import type {ClusterRecord, TlsRecord} from '../../state/record.js'
import {changeLogins, isWhole, type LoginFacts, putInForce, requireWhole} from './logins.plan.js'

const DEFAULT_DAYS = 825
const MOST_NAMES = 50

export interface TlsOptions {
  /** Further names of the nodes. They replace those of an earlier run. */
  names?: string[]
  days?: number
  renew?: boolean
  /** Where the authority's certificate goes, for clients. */
  output?: string
  force?: boolean
  timeoutMs: number
}

export interface NodeCertificate {
  id: number
  hostname: string
  /** Why its certificate is not the one that is wanted, or null. */
  outdated: string | null
  /** Why its server could not use its key or its certificate, or null. */
  unusable: string | null
}

export interface TlsFacts {
  certificates: NodeCertificate[]
  /** Whether any node has the authority. If none does, a new one is made. */
  hasAuthority: boolean
  /** Whether the cluster serves certificates that ptk did not make. */
  servesOthers: boolean
  /** Where clients get the authority's certificate, on this machine. */
  clientFile: {path: string; holds: 'nothing' | 'the authority' | 'another certificate' | 'something else'}
  /** Empty for a rescue. */
  logins: LoginFacts
}

export interface TlsSteps {
  'certify-node': {member: NodeContext; tls: TlsRecord; hostname: string}
  'write-authority-file': {path: string}
}

const step = stepsOf<TlsSteps>()

export function wantedTls({tls}: ClusterRecord, options: TlsOptions): TlsRecord {
  return {
    names: checkedNames(options.names) ?? tls?.names ?? [],
    days: options.days ?? tls?.days ?? DEFAULT_DAYS,
    isRequired: tls?.isRequired ?? false,
  }
}

/** A node with no key cannot start, so it gets one whatever state the cluster is in, if nothing else is asked for. */
export function isRescue(
  cluster: Observation,
  hasUnusable: boolean,
  {names, days, output, renew}: TlsOptions,
): boolean {
  return hasUnusable && (names ?? days ?? output) === undefined && !renew && !isWhole(cluster)
}

export function planTls(seen: Observation, facts: TlsFacts, options: TlsOptions): Plan {
  const {record} = seen
  const {clientFile, servesOthers, logins} = facts
  const {timeoutMs} = options
  const tls = wantedTls(record, options)
  const hasUnusable = facts.certificates.some(({unusable}) => unusable)
  if (isRescue(seen, hasUnusable, options)) return planRescue(seen, facts, tls)
  requireWhole(seen)
  if (servesOthers && !options.force)
    throw refusal(
      'HAS_CERTIFICATES',
      `Cluster ${record.name} already serves certificates that ptk did not make.`,
      'Clients that trust only those could no longer connect. To replace them, add --force.',
    )
  if (options.output !== undefined && clientFile.holds === 'something else')
    throw refusal('FILE_EXISTS', `${clientFile.path} exists, and is no certificate.`, 'Give another path to -o.')
  const changes = {tls, ...withoutTlsSettings(record)}
  const cluster = withRecord(seen, {...record, ...changes})
  const offering = putInForce(cluster, logins, TLS_SETTINGS, timeoutMs)
  const required = {tls: {...tls, isRequired: true}}
  return {
    summary: `Set up TLS for cluster ${record.name}. Clients connect with: sslmode=verify-full sslrootcert=${clientFile.path}`,
    warnings: servesOthers ? [`Take ${TLS_SETTINGS.join(', ')} out of the spec's db_conf, if they are there.`] : [],
    steps: [
      certifyWhereNeeded(cluster, facts, tls, !!options.renew || tls.days !== record.tls?.days),
      onlyIf(
        JSON.stringify(record) !== JSON.stringify(cluster.record),
        saveRecordWithFiles('Record that the nodes have certificates', changes),
      ),
      onlyIf(clientFile.holds !== 'the authority', writeAuthorityFile(clientFile.path)),
      ...offering.steps,
      ...changeLogins(cluster, logins, required, 'Require TLS between the nodes', timeoutMs, offering.primary),
    ],
  }
}

function planRescue(cluster: Observation, facts: TlsFacts, tls: TlsRecord): Plan {
  const {record, nodes} = cluster
  const {path} = facts.clientFile
  // A node that missed a new authority could no longer follow.
  if (!facts.hasAuthority) requireAllHosts(cluster)
  const next = nodes.some(({instance}) => !instance.running) ? ` Then run: ${commandFor(cluster, 'start')}` : ''
  return {
    summary: `Replace the keys and certificates that the nodes of cluster ${record.name} cannot use.${next}`,
    warnings: facts.hasAuthority
      ? []
      : [`No node has the authority any more, so clients must be given the new one: ${path}`],
    steps: [certifyWhereNeeded(cluster, facts, tls, false), writeAuthorityFile(path)],
  }
}

function certifyWhereNeeded(cluster: Observation, {certificates}: TlsFacts, tls: TlsRecord, renews: boolean): Step {
  const steps = certificates.flatMap(({id, hostname, outdated, unusable}) => {
    const member = nodeWithId(cluster, id)
    const why = outdated ?? unusable ?? (renews ? 'it was asked for' : null)
    if (!member || !why) return []
    return step('certify-node', `Give ${nameOf(member)} a certificate, since ${why}`, {member, tls, hostname})
  })
  return inParallel(steps)
}

function writeAuthorityFile(path: string): Step {
  return step('write-authority-file', `Write the authority's certificate to ${path}`, {path})
}

function checkedNames(names: string[] | undefined): string[] | undefined {
  const bad = names?.find((name) => !isHost(name.replace(/^\*\./, '')))
  if (bad !== undefined) throw usageError('BAD_USAGE', `"${bad}" is neither a host name nor an IP address.`)
  if (names && names.length > MOST_NAMES)
    throw usageError('BAD_USAGE', `A certificate takes up to ${MOST_NAMES} further names.`)
  return names
}

function withoutTlsSettings({settings, nodes}: ClusterRecord): Pick<ClusterRecord, 'settings' | 'nodes'> {
  const without = (all: Settings): Settings =>
    Object.fromEntries(Object.entries(all).filter(([name]) => !TLS_SETTINGS.includes(name)))
  return {settings: without(settings), nodes: nodes.map((node) => ({...node, settings: without(node.settings)}))}
}
