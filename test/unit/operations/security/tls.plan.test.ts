import {describe, expect, it} from 'vitest'
import {secureNewNodes} from '../../../../src/operations/security/new-nodes.plan.js'
import {planTlsRemoval} from '../../../../src/operations/security/tls-removal.plan.js'
import {planTls} from '../../../../src/operations/security/tls.plan.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {observed, primary, refusalOf, standby, stoppedStandby, titles, UNREACHABLE} from '../../cluster/fake-cluster.js'
import {loginsIn, OPENGAUSS, tlsOf} from './fake-logins.js'

const pair = (changes) => observed([primary(), standby(6001)], changes)
const secured = pair({tls: tlsOf(true)})

describe('turning TLS on', () => {
  function planFor(cluster, options = {}, {unusable = {}, holds, needsRestart, ...facts} = {}) {
    const hasAuthority = cluster.record.tls !== null
    const certificates = cluster.nodes.map(({node: {id}}) => ({
      id,
      hostname: `db${id}`,
      outdated: hasAuthority ? null : 'it has none',
      unusable: unusable[id] ?? null,
    }))
    const clientFile = {path: '/ca.crt', holds: holds ?? (hasAuthority ? 'the authority' : 'nothing')}
    const logins = loginsIn(cluster, {needsRestart})
    const found = {certificates, hasAuthority, servesOthers: false, clientFile, logins, ...facts}
    return planTls(cluster, found, {timeoutMs: 1000, ...options})
  }

  it('has every node offer it before any requires it', () => {
    expect(titles(planFor(pair()))).toEqual([
      'Give 6001 a certificate, since it has none',
      'Give 6002 a certificate, since it has none',
      'Record that the nodes have certificates',
      "Write the authority's certificate to /ca.crt",
      'Write and reload the settings of 6001',
      'Write and reload the settings of 6002',
      'Require TLS between the nodes',
      'Point 6002 at 6001',
      'Check that 6002 has logged in again',
      'Record how the nodes log in',
    ])
  })

  it('shows the restarts that follow a switchover, around the new primary', () => {
    const steps = titles(planFor(pair(OPENGAUSS), {}, {needsRestart: true}))
    expect(steps.filter((title) => /^(Stop|Hand over|Look again|Require|Start 6001)/.test(title))).toEqual([
      'Stop 6002',
      'Hand over from 6001 to 6002',
      'Look again, and plan the change of logins',
      'Require TLS between the nodes',
      'Stop 6001',
      'Start 6001 as a standby of 6002',
    ])
  })

  it('plans nothing a second time, and renews with nothing else', () => {
    expect(titles(planFor(secured))).toEqual([])
    const renewals = [6001, 6002].map((id) => `Give ${id} a certificate, since it was asked for`)
    expect(titles(planFor(secured, {renew: true}))).toEqual(renewals)
    expect(titles(planFor(secured, {days: 30}))).toEqual([...renewals, 'Record that the nodes have certificates'])
  })

  it('replaces certificates that ptk did not make only with --force', () => {
    expect(refusalOf(() => planFor(pair(), {}, {servesOthers: true}))).toBe('3 HAS_CERTIFICATES')
    expect(planFor(pair(), {force: true}, {servesOthers: true}).warnings).toHaveLength(1)
  })

  it('refuses a bad name, and to overwrite a file that is no certificate', () => {
    expect(refusalOf(() => planFor(pair(), {names: ['a b']}))).toBe('2 BAD_USAGE')
    expect(refusalOf(() => planFor(pair(), {output: '/ca.crt'}, {holds: 'something else'}))).toBe('3 FILE_EXISTS')
    expect(refusalOf(() => planFor(pair(), {output: '/ca.crt'}, {holds: 'another certificate'}))).toBe('no refusal')
  })

  it('gives a node that cannot start its key, if nothing else is asked for', () => {
    const cluster = observed([primary(), stoppedStandby(6001), UNREACHABLE], {tls: tlsOf(true)})
    const unusable = {6002: 'its server.key is missing'}
    expect(titles(planFor(cluster, {}, {unusable}))).toEqual([
      'Give 6002 a certificate, since its server.key is missing',
      "Write the authority's certificate to /ca.crt",
    ])
    expect(refusalOf(() => planFor(cluster, {renew: true}, {unusable}))).toBe('3 SSH_TIMEOUT')
    expect(refusalOf(() => planFor(cluster, {}, {unusable, hasAuthority: false}))).toBe('3 SSH_TIMEOUT')
  })
})

describe('turning TLS off', () => {
  const planFor = (cluster, hasAuthority = true) =>
    planTlsRemoval(cluster, {hasAuthority, logins: loginsIn(cluster)}, 1000)
  const deletions = ['Delete the certificates of 6001', 'Delete the certificates of 6002']

  it('has no node require it before any stops offering it, and deletes the keys last', () => {
    const plan = planFor(secured)
    expect(titles(plan).filter((title) => !/^(Point|Check)/.test(title))).toEqual([
      'Let the nodes do without TLS',
      'Record how the nodes log in',
      'Record that TLS is off',
      'Write and reload the settings of 6001',
      'Write and reload the settings of 6002',
      ...deletions,
    ])
    expect(titles({steps: actionsOf(plan.steps).filter(({destructive}) => destructive)})).toEqual(deletions)
  })

  it('finishes a removal that was cut short', () => {
    expect([titles(planFor(pair())), titles(planFor(pair(), false))]).toEqual([deletions, []])
  })

  it('is refused while a line for clients needs it', () => {
    expect(refusalOf(() => planFor(pair({tls: tlsOf(true), hba: ['hostssl all all ::/0 md5']})))).toBe('3 HBA_REFUSED')
  })
})

it("certifies a new node only in a cluster with TLS, and needs the primary's authority for that", () => {
  const stepsFor = (cluster, primaryHasAuthority) =>
    titles({steps: secureNewNodes(cluster, {primaryHasAuthority}, cluster.nodes[0], cluster.nodes.slice(1))})
  expect([stepsFor(secured, true), stepsFor(pair(), false)]).toEqual([['Give 6002 a certificate'], []])
  expect(refusalOf(() => stepsFor(secured, false))).toBe('3 OPERATION_UNFINISHED')
})
