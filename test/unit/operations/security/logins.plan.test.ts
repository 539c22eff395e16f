import {expect, it} from 'vitest'
import {withRecord} from '../../../../src/cluster/observation.js'
import {changeLogins, putInForce, requireWhole} from '../../../../src/operations/security/logins.plan.js'
import {observed, primary, refusalOf, standby, stoppedStandby, titles, UNREACHABLE} from '../../cluster/fake-cluster.js'
import {loginsIn, OPENGAUSS, tlsOf} from './fake-logins.js'

const withCascade = [primary(), standby(6003, {cascadeOf: 6003}), standby(6001)]
const requiring = (cluster, facts = loginsIn(cluster)) =>
  titles({steps: changeLogins(cluster, facts, {tls: tlsOf(true)}, 'Require TLS', 1000)})

it('lets each standby log in again with no restart on PostgreSQL, and records it last', () => {
  expect(requiring(observed(withCascade, {tls: tlsOf(false)}))).toEqual([
    'Require TLS',
    ...['Point 6003 at 6001', 'Check that 6003 has logged in again'],
    ...['Point 6002 at 6003', 'Check that 6002 has logged in again'],
    'Record how the nodes log in',
  ])
})

it('shows each restart on an engine that logs in only as it starts', () => {
  expect(requiring(observed(withCascade, {...OPENGAUSS, tls: tlsOf(false)})).slice(1, -1)).toEqual([
    ...['Stop 6003', 'Start 6003 as a standby of 6001', 'Check that 6003 has logged in again'],
    ...['Stop 6002', 'Start 6002 as a standby of 6003', 'Check that 6002 has logged in again'],
  ])
})

it('plans nothing only if the record and every node have the change, and no run was cut short', () => {
  const done = observed(withCascade, {tls: tlsOf(true)})
  expect(requiring(done)).toEqual([])
  expect(requiring(observed(withCascade, {tls: tlsOf(true), loginsAreChanging: true}))).toContain('Require TLS')
  const facts = loginsIn(done)
  facts[6003].memberRules = []
  expect(requiring(done, facts)).toContain('Require TLS')
})

it('leaves a fenced node alone', () => {
  const cluster = observed([primary(), standby(6001), stoppedStandby(6001, {membership: 'fenced'})], {
    tls: tlsOf(false),
  })
  expect(requiring(cluster).join()).not.toContain('6003')
})

it('restarts an adopted server that lacks the Kerberos variables, but only in a Normal cluster', () => {
  const kerberos = {realm: 'R', port: 21732, isRequired: false}
  const planFor = (instances) => {
    const seen = observed(instances, OPENGAUSS)
    const wanted = withRecord(seen, {...seen.record, kerberos})
    const facts = loginsIn(seen)
    for (const logins of Object.values(facts)) logins.variables = []
    return {steps: putInForce(wanted, facts, ['krb_server_keyfile'], 1000).steps}
  }
  expect(titles(planFor([primary(), standby(6001)])).filter((title) => /^(Stop|Hand over)/.test(title))).toEqual([
    'Stop 6002',
    'Hand over from 6001 to 6002',
  ])
  expect(refusalOf(() => planFor([primary(), standby(6001, {streamsFromId: null})]))).toBe('3 NOT_NORMAL')
})

it.each([
  ['does not stream', standby(6001, {streamsFromId: null}), 'no refusal'],
  ['is stopped', stoppedStandby(6001), '3 NOT_NORMAL'],
  ['cannot be reached', UNREACHABLE, '3 SSH_TIMEOUT'],
])('with a standby that %s', (_, instance, refusal) => {
  expect(refusalOf(() => requireWhole(observed([primary(), instance])))).toBe(refusal)
})
