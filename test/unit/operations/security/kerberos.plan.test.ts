import {describe, expect, it} from 'vitest'
import {planKdcInstall, planKdcRemoval, planKerberosAuth} from '../../../../src/operations/security/kerberos.plan.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {primary, refusalOf, standby, titles, UNREACHABLE} from '../../cluster/fake-cluster.js'
import {running, serviced} from '../../services/fake-ha.js'
import {loginsIn} from './fake-logins.js'

const timeoutMs = 1000
const NONE = {hasSecret: false, hasPrograms: true, hasFiles: false, isWhole: false, isRunning: false, aheadSeconds: 0}
const WHOLE = {...NONE, hasSecret: true, hasFiles: true, isWhole: true, isRunning: true}

const without = serviced(running(2))
const withKdc = (isRequired) => serviced(running(2), null, {kerberos: {realm: 'R', port: 21_732, isRequired}})
const factsOf = (cluster, first, second = first, problems = []) => ({
  logins: loginsIn(cluster),
  kdcs: {6001: first, 6002: second},
  problems,
})
const install = (cluster, facts, options = {}) => planKdcInstall(cluster, facts, {timeoutMs, ...options})
const auth = (cluster, facts, isRequired) => planKerberosAuth(cluster, facts, {isRequired, timeoutMs})
const sourcesIn = ({steps}) =>
  actionsOf(steps).flatMap(({kind, node, args}) => (kind === 'start-kdc' ? [[node, args.source?.node.id]] : []))

describe('the install of the KDCs', () => {
  it('starts them, with one new secret, before any server depends on them', () => {
    const plan = install(without, factsOf(without, NONE, {...NONE, hasPrograms: false}))
    expect(titles(plan).slice(0, 4)).toEqual([
      'Install MIT Kerberos on 192.0.2.2',
      'Record the realm',
      'Start a KDC for 6001',
      'Start a KDC for 6002',
    ])
    expect(titles(plan).length).toBeGreaterThan(4)
    expect(sourcesIn(plan)).toEqual([
      [6001, undefined],
      [6002, undefined],
    ])
  })

  it('resumes with the secret that a node has', () => {
    const cluster = withKdc(false)
    expect(sourcesIn(install(cluster, factsOf(cluster, NONE, WHOLE)))).toEqual([[6001, 6002]])
    expect(titles(install(cluster, factsOf(cluster, WHOLE)))).toEqual([])
  })

  const lost = serviced([primary(), standby(6001), UNREACHABLE])
  const taken = [{code: 'PORT_TAKEN', message: 'm', hint: 'h'}]
  it.each([
    ['a realm in small letters', () => install(without, factsOf(without, NONE), {realm: 'r'}), '2 BAD_USAGE'],
    ['another realm', () => install(withKdc(false), factsOf(without, WHOLE), {realm: 'S'}), '3 KERBEROS_DIFFERS'],
    ['the keys of an unfinished removal', () => install(without, factsOf(without, WHOLE)), '3 OPERATION_UNFINISHED'],
    ['an unfit host', () => install(without, factsOf(without, NONE, NONE, taken)), '3 PORT_TAKEN'],
    ['a host out of reach', () => install(lost, factsOf(lost, NONE)), '3 SSH_TIMEOUT'],
  ])('refuses %s', (_, plan, refusal) => expect(refusalOf(plan)).toBe(refusal))
})

describe('logins with Kerberos', () => {
  const cluster = withKdc(false)

  it('are required only once every KDC runs', () => {
    expect(refusalOf(() => auth(without, factsOf(without, NONE), true))).toBe('3 NO_KDC')
    const halfway = factsOf(cluster, WHOLE, {...WHOLE, isRunning: false})
    expect(refusalOf(() => auth(cluster, halfway, true))).toBe('3 OPERATION_UNFINISHED')
    expect(titles(auth(cluster, factsOf(cluster, WHOLE), true))).toContain('Check that 6002 has logged in again')
  })

  it('can be given up while the KDCs are broken', () => {
    expect(titles(auth(withKdc(true), factsOf(withKdc(true), NONE), false))).toContain(
      'Check that 6002 has logged in again',
    )
    expect(auth(without, factsOf(without, NONE), false).steps).toEqual([])
  })
})

describe('the removal of the KDCs', () => {
  const remove = (cluster, state) => planKdcRemoval(cluster, factsOf(cluster, state), timeoutMs)
  const deletions = [6001, 6002].map((id) => `Stop the KDC of ${id} and delete its keys`)

  it('is refused while the nodes depend on them', () =>
    expect(refusalOf(() => remove(withKdc(true), WHOLE))).toBe('3 KERBEROS_IN_USE'))

  it('deletes the keys last', () => {
    const steps = titles(remove(withKdc(false), WHOLE))
    expect([steps[0], ...steps.slice(-2)]).toEqual(['Record that there is no realm', ...deletions])
  })

  it('finishes one that was cut short, and then has nothing to do', () => {
    expect(titles(remove(without, WHOLE))).toEqual(deletions)
    expect(remove(without, NONE).steps).toEqual([])
  })
})
