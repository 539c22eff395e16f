/** A private certificate authority. */
import {generateKeyPair, randomBytes} from 'node:crypto'
import {isIP} from 'node:net'
import {promisify} from 'node:util'
import forge from 'node-forge'
import {Secret} from './secret.js'

const DAY_MS = 86_400_000
const VALID_DAYS = 3650

export interface Certified {
  certificate: string
  key: Secret
}

export function newAuthority(name: string): Promise<Certified> {
  return certify(name, null, [
    {name: 'basicConstraints', cA: true, critical: true},
    {name: 'keyUsage', keyCertSign: true, cRLSign: true, critical: true},
  ])
}

/** Good for both ends of a connection. */
export function issue(authority: Certified, name: string, addresses: readonly string[]): Promise<Certified> {
  const altNames = [...new Set(addresses)].map((each) => (isIP(each) ? {type: 7, ip: each} : {type: 2, value: each}))
  return certify(name, authority, [
    {name: 'basicConstraints', cA: false},
    {name: 'keyUsage', digitalSignature: true, keyEncipherment: true, critical: true},
    {name: 'extKeyUsage', serverAuth: true, clientAuth: true},
    {name: 'subjectAltName', altNames},
  ])
}

async function certify(name: string, authority: Certified | null, extensions: object[]): Promise<Certified> {
  const {publicKey, privateKey} = await promisify(generateKeyPair)('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: {type: 'spki', format: 'pem'},
    privateKeyEncoding: {type: 'pkcs1', format: 'pem'},
  })
  const {pki} = forge
  const certificate = pki.createCertificate()
  const subject = [{name: 'commonName', value: name}]
  certificate.publicKey = pki.publicKeyFromPem(publicKey)
  certificate.serialNumber = `01${randomBytes(15).toString('hex')}`
  // A host's clock may be behind.
  certificate.validity.notBefore = new Date(Date.now() - DAY_MS)
  certificate.validity.notAfter = new Date(Date.now() + VALID_DAYS * DAY_MS)
  certificate.setSubject(subject)
  certificate.setIssuer(authority ? pki.certificateFromPem(authority.certificate).subject.attributes : subject)
  certificate.setExtensions([...extensions, {name: 'subjectKeyIdentifier'}])
  certificate.sign(pki.privateKeyFromPem(authority?.key.reveal() ?? privateKey), forge.md.sha256.create())
  return {certificate: pki.certificateToPem(certificate), key: new Secret(privateKey)}
}
