/** The cluster's certificate authority, and each node's certificate. */
import {X509Certificate} from 'node:crypto'
import type {Engine} from '../../engine/engine.js'
import {type Member, type NodeContext, siteFile} from '../../engine/member.js'
import {reload} from '../../engine/node/postmaster.js'
import {tlsDirOf, tlsFile} from '../../engine/node/security.js'
import {replaceFile} from '../../host/scripts.js'
import {readSections, sections} from '../../host/sections.js'
import {sh, shellProgram} from '../../host/shell.js'
import {Secret} from '../../secret.js'
import {type Certified, DAY_MS, issue} from '../../state/certificates.js'
import type {TlsRecord} from '../../state/record.js'
import installCertificate from './install-certificate.sh'

const RENEW_WITHIN_DAYS = 30

export interface TlsFiles {
  /** Null where the node has none, or a damaged one. */
  authority: Certified | null
  certificate: X509Certificate | null
  hostname: string
}

/** Every node keeps the authority's key, so that a new node can be certified whichever hosts are lost. */
export function authorityFileOf({node}: NodeContext): string {
  return siteFile(node, 'authority.pem')
}

export async function readTlsFiles(member: Member): Promise<TlsFiles> {
  const script = sections({
    authority: sh`cat ${authorityFileOf(member)} 2>/dev/null`,
    certificate: sh`cat ${tlsFile(member.node, 'server.crt')} 2>/dev/null`,
    hostname: sh`uname -n`,
  })
  const section = readSections(await member.site.read(script, {secretOutput: true}))
  const [, certificate = '', key = ''] = /^([^]*END CERTIFICATE-+\s*)([^]*)$/.exec(section('authority')) ?? []
  return {
    authority: parsed(certificate) && {certificate, key: new Secret(key)},
    certificate: parsed(section('certificate')),
    hostname: section('hostname'),
  }
}

function parsed(pem: string): X509Certificate | null {
  try {
    return new X509Certificate(pem)
  } catch {
    return null
  }
}

/** The first becomes the common name, which is all that openGauss's clients compare. */
export function namesOf({node, cluster}: NodeContext, tls: TlsRecord, hostname: string): string[] {
  const virtual = (cluster.ha?.zones ?? []).flatMap(({vip}) => vip?.split('/')[0] ?? [])
  const names = [node.address, node.host, ...node.haIps, hostname, ...virtual, ...tls.names, 'localhost', '127.0.0.1']
  return [...new Set(names.map((name) => name.toLowerCase()))].filter((name) => /^[\w*.:-]+$/.test(name))
}

/** Why the node needs a new certificate, or null. */
export function faultOf(context: NodeContext, tls: TlsRecord, files: TlsFiles, authority: Certified): string | null {
  const {certificate} = files
  if (!certificate) return 'it has none'
  if (files.authority?.certificate.trim() !== authority.certificate.trim()) return 'its authority is another'
  if (!certificate.verify(new X509Certificate(authority.certificate).publicKey)) return 'its authority is another'
  const marginMs = Math.min(RENEW_WITHIN_DAYS, tls.days / 3) * DAY_MS
  if (Date.parse(certificate.validTo) - Date.now() < marginMs) return `it ends on ${certificate.validTo}`
  const has = [...(certificate.subjectAltName ?? '').matchAll(/DNS:([^,]+)/g)].map(([, name]) => name)
  return has.join() === namesOf(context, tls, files.hostname).join() ? null : 'its names have changed'
}

/** A running server uses the certificate from its next connection on. */
export async function certifyNode(
  engine: Engine,
  member: Member,
  tls: TlsRecord,
  authority: Certified,
  hostname: string,
): Promise<void> {
  const names = namesOf(member, tls, hostname)
  const own = await issue(authority, member.node.address, names, tls.days)
  await member.site.change(replaceFile(authorityFileOf(member), sh`cat`), {
    input: authority.key.map((key) => `${authority.certificate}${key}`),
  })
  const script = shellProgram(installCertificate, {
    tls_dir: tlsDirOf(member.node),
    certificate: own.certificate,
    authority: authority.certificate,
    prepare_key: engine.security.prepareKey(member),
    reload_server: reload(member),
  })
  await member.site.change(script, {input: own.key})
}
