import {describe, expect, it} from 'vitest'
import {planDropStandbys} from '../../../src/agent/drop-standbys.plan.js'
import {planOwnNode} from '../../../src/agent/own-node.plan.js'
import {planCorrection, planReconcile} from '../../../src/agent/reconcile.plan.js'
import {observed, primary, refusalOf, standby, stoppedStandby, titles, UNREACHABLE} from '../cluster/fake-cluster.js'

const withHa = (instances, mode = 'full', more = {}) => observed(instances, {ha: {mode, etcdGeneration: 'g'}, ...more})

describe('going on without standbys', () => {
  const drop = (instances, aheadIds = [], stalledIds = []) =>
    titles(planDropStandbys(withHa(instances), aheadIds, {stalledIds, timeoutMs: 1000}))

  it('waits until too few confirm commits', () => {
    expect(drop([primary(), standby(6001), UNREACHABLE])).toEqual([])
    expect(drop([primary(), standby(6001), UNREACHABLE], [], [6002])[0]).toBe(
      'Record that commits no longer wait for 6002, 6003',
    )
  })

  it('keeps a standby that has WAL which the primary lacks', () => {
    expect(drop([primary(), stoppedStandby(6001), UNREACHABLE], [6002])).toEqual([
      'Record that node 6002 has WAL that the primary lacks',
    ])
  })
})

describe("an agent's own standby", () => {
  const plan = (own, {mode, hasOwnWal = false} = {}) =>
    planOwnNode(withHa([primary(), own], mode), 6002, hasOwnWal, 1000)
  const broken = standby(6001, {streamsFromId: null, isBroken: true})

  it('is started if that will do, and is rebuilt only if it cannot follow', () => {
    expect(titles(plan(standby(6001)))).toEqual([])
    expect(titles(plan(stoppedStandby(6001)))[0]).toBe('Start 6002 as a standby of 6001')
    expect(plan(broken)).toBeNull()
  })

  it('is left to an operator if its data may matter, is missing, or HA is lite', () => {
    expect(titles(plan(broken, {hasOwnWal: true}))).toEqual(['Record that node 6002 has WAL that the primary lacks'])
    expect(refusalOf(() => plan({...broken, systemId: '2'}))).toBe('3 STANDBY_AHEAD')
    expect(refusalOf(() => plan({...broken, data: 'missing'}))).toBe('3 NO_DATA')
    expect(refusalOf(() => plan(broken, {mode: 'lite'}))).toBe('3 NOT_NORMAL')
  })
})

describe("the primary's agent", () => {
  it('tells etcd only where there is one', () => {
    const steps = (mode) => titles(planReconcile(withHa([primary(), standby(6001)], mode), 1000))
    expect([steps('full'), steps('lite')]).toEqual([
      ['Settle who confirms commits', 'Tell etcd'],
      ['Settle who confirms commits'],
    ])
  })

  it('records no promotion by hand while the old primary is out of sight', () => {
    const quorum = {rules: [{primary: 6001, confirmers: [6002], count: 1, etcd: null}], proposed: [], lossy: null}
    expect(refusalOf(() => planReconcile(withHa([UNREACHABLE, primary()], 'full', {quorum}), 1000))).toBe(
      '3 PRIMARY_IN_DOUBT',
    )
  })

  it('makes commits wait again with no other host', () => {
    expect(titles(planCorrection(withHa([primary(), UNREACHABLE, UNREACHABLE])))).toEqual(['Make commits wait again'])
  })
})
