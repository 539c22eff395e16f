import {describe, expect, it} from 'vitest'
import {planStart} from '../../../../src/cluster/steps/start.js'
import {synchronousNames} from '../../../../src/engine/member.js'
import {rulesIn} from '../../../../src/engine/node/hba.js'
import {faultOfRule} from '../../../../src/engine/node/hba-rules.js'
import {settingsIn} from '../../../../src/engine/opengauss/settings.js'
import {planFailover} from '../../../../src/operations/roles/failover.plan.js'
import {planPromote} from '../../../../src/operations/scale/roles.plan.js'
import {planScaleIn} from '../../../../src/operations/scale/scale-in.plan.js'
import {
  observed,
  primary,
  recordOf,
  refusalOf,
  standby,
  stoppedPrimary,
  titles,
  UNREACHABLE,
} from '../../cluster/fake-cluster.js'

const OPTIONS = {timeoutMs: 1000, force: false}
const orphan = (more = {}) => standby(6001, {streamsFromId: null, ...more})
const outcome = (instances, changes) => refusalOf(() => planFailover(observed(instances, changes), OPTIONS))

describe('the fence', () => {
  // With k of n standbys confirming, so many must be in sight.
  it.each([
    [1, 1, 1],
    [1, 2, 2],
    [2, 2, 2],
    [1, 3, 3],
    [2, 3, 2],
    [3, 3, 2],
    [2, 4, 3],
  ])('with %i of %i takes %i', (synchronous, standbys, needed) => {
    const withInSight = (count) =>
      outcome(
        [UNREACHABLE, ...Array.from({length: standbys}, (_, index) => (index < count ? orphan() : UNREACHABLE))],
        {synchronous},
      )
    expect(withInSight(needed)).toBe('no refusal')
    expect(withInSight(needed - 1)).toBe(needed === 1 ? '3 TARGET_UNFIT' : '3 FAILOVER_UNSAFE')
  })

  it('proves nothing with no synchronous standby, so that takes --force and gives a warning', () => {
    const cluster = observed([UNREACHABLE, orphan()], {synchronous: 0})
    expect(refusalOf(() => planFailover(cluster, OPTIONS))).toBe('3 FAILOVER_UNSAFE')
    expect(planFailover(cluster, {...OPTIONS, force: true}).warnings[0]).toContain('may be lost')
  })

  it('proves nothing under most_available_sync', () => {
    const software = {engine: 'opengauss', libraryDirs: []}
    expect(outcome([UNREACHABLE, orphan(), orphan()], {software, settings: {most_available_sync: 'on'}})).toBe(
      '3 FAILOVER_UNSAFE',
    )
  })

  it.each([
    ['a cascade', {cascadeOf: 6002}],
    ['a standby that has not caught up', {membership: 'joining'}],
    ['a standby that cannot follow', {isBroken: true}],
  ])('does not count %s', (_, more) => {
    expect(outcome([UNREACHABLE, UNREACHABLE, orphan(), orphan(more)])).toBe('3 FAILOVER_UNSAFE')
  })

  it('does not yet rely on a first standby that the primary may not be asking', () => {
    expect(outcome([UNREACHABLE, orphan({membership: 'counting'})], {synchronous: 1})).toBe('3 FAILOVER_UNSAFE')
  })

  it('needs --force when the node that an earlier failover chose is gone', () => {
    expect(outcome([UNREACHABLE, orphan(), orphan()], {failover: {to: 6001}})).toBe('3 FAILOVER_UNSAFE')
  })
})

describe('a change that a later failover must know of', () => {
  const scaleIn = (instances, id, more = {}) =>
    refusalOf(() => planScaleIn(observed(instances, {synchronous: 1}), {id, keep: 'nothing', timeoutMs: 1000, ...more}))

  it('is refused when the only standby that has the last commits would go', () => {
    expect(scaleIn([primary(), UNREACHABLE, standby(6001)], 6003)).toBe('3 NOT_NORMAL')
  })

  it('needs --force when no standby can hear of it', () => {
    expect(scaleIn([primary(), UNREACHABLE], 6002)).toBe('3 NOT_NORMAL')
    expect(scaleIn([primary(), UNREACHABLE], 6002, {force: true})).toBe('no refusal')
    expect(scaleIn([primary(), UNREACHABLE, standby(6001)], 6002)).toBe('no refusal')
  })

  it('promote does not fence a primary that is only slow to answer', () => {
    const cluster = observed([primary({answering: false}), standby(6001), standby(6001)])
    expect(refusalOf(() => planPromote(cluster, {id: 6002, timeoutMs: 1000}))).toBe('3 PRIMARY_EXISTS')
  })

  it('promotes the chosen node only once every standby has heard of the choice', () => {
    const resumed = (chosen) => {
      const instances = [UNREACHABLE, chosen, UNREACHABLE]
      const nodes = recordOf([{membership: 'fenced'}, {}, {}]).nodes
      return () => planFailover(observed(instances, {nodes, failover: {to: 6002}}), OPTIONS)
    }
    expect(refusalOf(resumed(orphan()))).toBe('3 FAILOVER_UNSAFE')
    expect(refusalOf(resumed(orphan({promoting: true})))).toBe('no refusal')
  })

  it('is not proved safe where commits wait for nobody', () => {
    const cluster = observed([UNREACHABLE, orphan(), orphan()], {settings: {synchronous_commit: 'local'}})
    expect(() => planFailover(cluster, OPTIONS)).toThrow('synchronous_commit = local')
  })

  it('--force gives up on a chosen node that cannot start', () => {
    const cluster = observed([orphan({running: false, answering: false}), orphan(), orphan()], {failover: {to: 6001}})
    expect(titles(planFailover(cluster, OPTIONS))[1]).toBe('Promote it')
    expect(titles(planFailover(cluster, {...OPTIONS, force: true}))[0]).toMatch(/^Detach 6002, 6003/)
  })
})

describe('after a failover', () => {
  it('commits wait only for the standbys that are left', () => {
    const names = (memberships) => {
      const cluster = recordOf(
        memberships.map((membership) => ({membership})),
        {synchronous: 2},
      )
      return synchronousNames({node: cluster.nodes[0], cluster})
    }
    expect([names(['member', 'fenced', 'member']), names(['member', 'fenced', 'leaving'])]).toEqual([
      'ANY 1 (dn_6003)',
      '',
    ])
  })

  it('start stops the old primary if it runs, and never starts it', () => {
    const start = (old) => titles(planStart(observed([old, stoppedPrimary()]), OPTIONS)).slice(0, 2)
    expect(start(primary({membership: 'fenced'}))).toEqual(['Stop 6001', 'Start 6002 as the primary'])
    expect(start(stoppedPrimary({membership: 'fenced', generation: 9})).join()).not.toContain('6001')
  })
})

describe("a node's own files", () => {
  it('give the same hba rules however they were saved', () => {
    expect(rulesIn('host\tall  "a #b"  ::1/128 md5 # why\r\n\r\n# none\r\nlocal all \\\r\n all peer').clients).toEqual([
      'host all "a #b" ::1/128 md5',
      'local all all peer',
    ])
  })

  it.each([
    ['host all all 10.0.0.0 255.0.0.0 md5', null],
    ['hostssl all all .example.com cert map=x', null],
    ['host all all 10.0.0.1 md5', 'no address range'],
    ['host all all all md6', 'method'],
    ['host all all all md5\nlocal all all trust', 'line break'],
    ['local all omm reject', 'lock ptk out'],
  ])('judge the rule %j', (rule, fault) => {
    expect(faultOfRule(rule, ['md5', 'cert', 'reject'], 'omm')).toEqual(fault && expect.stringContaining(fault))
  })

  it('give the last value of each setting', () => {
    const text = "Work_Mem=1MB\r\n#a = 1\r\nwork_mem 2MB # why\r\nb = 'it''s \\\\ # x'\r\nreplconninfo1 = 'x'\r\nc = ''"
    expect(settingsIn(text)).toEqual({work_mem: '2MB', b: "it's \\ # x", c: ''})
  })
})
