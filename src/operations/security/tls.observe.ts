/** Looks at the nodes' certificates, and at the authority that has signed them. */
import {X509Certificate} from 'node:crypto'
import {readFile} from 'node:fs/promises'
import {basename, resolve} from 'node:path'
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import type {Engine} from '../../engine/engine.js'
import {chosenSettings, type Member} from '../../engine/member.js'
import {tlsDirOf} from '../../engine/node/security.js'
import {type Certified, DAY_MS, newAuthority, prolong} from '../../state/certificates.js'
import {homePath} from '../../state/home.js'
import type {ClusterRecord} from '../../state/record.js'
import {faultOf, readTlsFiles} from './certificates.js'
import {observeLogins} from './logins.js'
import type {TlsRemovalFacts} from './tls-removal.plan.js'
import {isRescue, type TlsFacts, type TlsOptions, wantedTls} from './tls.plan.js'

/** `authority` is the one to sign with. It has a key, so it is no part of the facts. */
export async function observeTls(
  registry: Registry,
  cluster: Observation,
  options: TlsOptions,
): Promise<{facts: TlsFacts; authority: Certified}> {
  const {engine} = registry
  const {record} = cluster
  const tls = wantedTls(record, options)
  const members = cluster.nodes.map((member) => registry.connect(member))
  const unusable = record.tls ? await Promise.all(members.map((member) => whyUnusable(engine, member))) : []
  const logins = isRescue(cluster, unusable.some(Boolean), options) ? {} : await observeLogins(registry, cluster)
  const answering = members.filter(({instance}) => instance.answering)
  const foreign = record.tls ? [] : await Promise.all(answering.map((member) => servesOther(engine, member)))
  const found = await Promise.all(members.map(async (member) => ({member, files: await readTlsFiles(member)})))
  const copies = found.flatMap(({files}) => files.authority ?? [])
  const authority = await authorityFor(record, copies, tls.days)
  const certificates = found.map(({member, files}, index) => ({
    id: member.node.id,
    hostname: files.hostname,
    outdated: faultOf(member, tls, files, authority),
    unusable: unusable[index] ?? null,
  }))
  const path = options.output === undefined ? homePath('certs', `${record.name}-ca.crt`) : resolve(options.output)
  const clientFile = {path, holds: await contentOf(path, authority)}
  return {
    facts: {certificates, hasAuthority: copies.length > 0, servesOthers: foreign.some(Boolean), clientFile, logins},
    authority,
  }
}

export async function observeTlsRemoval(registry: Registry, cluster: Observation): Promise<TlsRemovalFacts> {
  const logins = await observeLogins(registry, cluster)
  const found = await Promise.all(cluster.nodes.map((member) => readTlsFiles(registry.connect(member))))
  return {hasAuthority: found.some(({authority}) => authority), logins}
}

async function whyUnusable({inspecting}: Engine, member: Member): Promise<string | null> {
  const {files} = await inspecting.check(member, {peers: []})
  const fault = files.findLast(({kind}) => kind === 'tls')
  return fault ? `its ${basename(fault.path)} ${fault.why}` : null
}

async function servesOther({configuration}: Engine, member: Member): Promise<boolean> {
  const {live} = await configuration.readSettings(member)
  const isOurs = live.get('ssl_cert_file')?.value.startsWith(tlsDirOf(member.node))
  return (live.get('ssl')?.value === 'on' && !isOurs) || 'ssl_cert_file' in chosenSettings(member)
}

/** One that would end before a new certificate does is prolonged under its own key, so clients go on trusting it. */
async function authorityFor({name, id}: ClusterRecord, copies: readonly Certified[], days: number): Promise<Certified> {
  const endOf = ({certificate}: Certified): number => Date.parse(new X509Certificate(certificate).validTo)
  const [latest] = [...copies].sort((a, b) => endOf(b) - endOf(a))
  if (!latest) return newAuthority(`ptk ${name.slice(0, 40)} ${id}`)
  return endOf(latest) > Date.now() + days * DAY_MS ? latest : prolong(latest)
}

async function contentOf(path: string, {certificate}: Certified): Promise<TlsFacts['clientFile']['holds']> {
  const text = await readFile(path, 'utf8').catch(() => null)
  if (text === null) return 'nothing'
  if (text === certificate) return 'the authority'
  return text.startsWith('-----BEGIN CERTIFICATE') ? 'another certificate' : 'something else'
}
