import {X509Certificate} from 'node:crypto'
import forge from 'node-forge'
import {afterEach, expect, it, vi} from 'vitest'
import {faultOf, namesOf} from '../../../src/operations/security/certificates.js'
import {DAY_MS, issue, newAuthority, prolong} from '../../../src/state/certificates.js'

const tls = {names: ['DB.example'], days: 825, isRequired: true}
const placed = {node: {address: '192.0.2.11', host: 'db1', haIps: ['10.0.0.1']}, cluster: {ha: null}}
const authority = await newAuthority('test')
const issued = await issue(authority, '192.0.2.11', namesOf(placed, tls, 'host1'), tls.days)
const held = {authority, certificate: new X509Certificate(issued.certificate), hostname: 'host1'}

afterEach(() => vi.useRealTimers())

it('names a node in every way that a client may', () => {
  for (const name of ['db1', 'host1', 'db.example', 'localhost']) expect(held.certificate.checkHost(name)).toBe(name)
  for (const address of ['192.0.2.11', '10.0.0.1']) expect(held.certificate.checkIP(address)).toBe(address)
  expect(faultOf(placed, tls, held, authority)).toBe(null)
})

it('wants a new certificate for a new virtual address, under another authority, and in its last month', async () => {
  const withVip = {...placed, cluster: {ha: {zones: [{vip: '192.0.2.100/24'}]}}}
  expect(faultOf(withVip, tls, held, authority)).toBe('its names have changed')
  expect(faultOf(placed, tls, held, await newAuthority('test'))).toBe('its authority is another')
  vi.useFakeTimers({now: Date.now() + 800 * DAY_MS})
  expect(faultOf(placed, tls, held, authority)).toMatch(/^it ends on /)
})

it("prolongs an authority so that a client's old copy still verifies", async () => {
  vi.useFakeTimers({now: Date.now() + 3000 * DAY_MS, toFake: ['Date']})
  const longer = prolong(authority)
  const [before, after] = [authority, longer].map(({certificate}) => new X509Certificate(certificate))
  expect(Date.parse(after.validTo)).toBeGreaterThan(Date.parse(before.validTo) + 2999 * DAY_MS)
  const fresh = new X509Certificate((await issue(longer, 'db1', ['db1'])).certificate)
  expect([fresh.checkIssued(before), fresh.verify(before.publicKey)]).toEqual([true, true])
})

it('signs byte for byte as the released ptk did, which left that to node-forge', () => {
  for (const {certificate} of [authority, issued]) {
    const again = forge.pki.certificateFromPem(certificate)
    again.sign(forge.pki.privateKeyFromPem(authority.key.reveal()), forge.md.sha256.create())
    expect(forge.pki.certificateToPem(again)).toBe(certificate)
  }
})
