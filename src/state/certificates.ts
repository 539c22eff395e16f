/** A private certificate authority. Node makes the keys and the signatures, and node-forge only encodes. */
import {createPublicKey, generateKeyPair, randomBytes, sign} from 'node:crypto'
import {isIP} from 'node:net'
import {promisify} from 'node:util'
import asn1 from 'node-forge/lib/asn1.js'
// For the key's identifier.
import 'node-forge/lib/sha1.js'
import pki from 'node-forge/lib/x509.js'
import {Secret} from '../secret.js'

export const DAY_MS = 86_400_000
const VALID_DAYS = 3650
const SHA256_WITH_RSA = '1.2.840.113549.1.1.11'

export interface Certified {
  certificate: string
  key: Secret
}

const AUTHORITY = [
  {name: 'basicConstraints', cA: true, critical: true},
  {name: 'keyUsage', keyCertSign: true, cRLSign: true, critical: true},
]

export async function newAuthority(name: string): Promise<Certified> {
  return certify(name, await newKey(), null, AUTHORITY, VALID_DAYS)
}

/** With the same name and key, so that what it has signed, and will sign, holds under either certificate. */
export function prolong({certificate, key}: Certified): Certified {
  const {value} = pki.certificateFromPem(certificate).subject.getField('CN') as {value: string}
  return certify(value, key, null, AUTHORITY, VALID_DAYS)
}

/** Good for both ends of a connection. */
export async function issue(
  authority: Certified,
  name: string,
  addresses: readonly string[],
  days: number = VALID_DAYS,
): Promise<Certified> {
  // Before version 15, libpq looks for an IP address only among the DNS names.
  const altNames = [...new Set(addresses)].flatMap((each) => [
    {type: 2, value: each},
    ...(isIP(each) ? [{type: 7, ip: each}] : []),
  ])
  return certify(
    name,
    await newKey(),
    authority,
    [
      {name: 'basicConstraints', cA: false},
      {name: 'keyUsage', digitalSignature: true, keyEncipherment: true, critical: true},
      {name: 'extKeyUsage', serverAuth: true, clientAuth: true},
      {name: 'subjectAltName', altNames},
    ],
    days,
  )
}

async function newKey(): Promise<Secret> {
  const {privateKey} = await promisify(generateKeyPair)('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: {type: 'spki', format: 'pem'},
    privateKeyEncoding: {type: 'pkcs1', format: 'pem'},
  })
  return new Secret(privateKey)
}

function certify(
  name: string,
  key: Secret,
  authority: Certified | null,
  extensions: object[],
  days: number,
): Certified {
  const publicKey = createPublicKey(key.reveal()).export({type: 'spki', format: 'pem'}).toString()
  const certificate = pki.createCertificate()
  const subject = [{name: 'commonName', value: name}]
  certificate.publicKey = pki.publicKeyFromPem(publicKey)
  certificate.serialNumber = `01${randomBytes(15).toString('hex')}`
  // A host's clock may be behind.
  certificate.validity.notBefore = new Date(Date.now() - DAY_MS)
  certificate.validity.notAfter = new Date(Date.now() + days * DAY_MS)
  certificate.setSubject(subject)
  certificate.setIssuer(authority ? pki.certificateFromPem(authority.certificate).subject.attributes : subject)
  certificate.setExtensions([...extensions, {name: 'subjectKeyIdentifier'}])
  certificate.signatureOid = certificate.siginfo.algorithmOid = SHA256_WITH_RSA
  const signed = Buffer.from(asn1.toDer(pki.getTBSCertificate(certificate)).getBytes(), 'binary')
  certificate.signature = sign('sha256', signed, (authority?.key ?? key).reveal()).toString('binary')
  return {certificate: pki.certificateToPem(certificate), key}
}
