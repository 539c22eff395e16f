import {describe, expect, it} from 'vitest'
import {statusOf} from '../../../src/cluster/status.js'
import {planStart} from '../../../src/cluster/steps/start.js'
import {planSwitchover} from '../../../src/cluster/steps/switchover.js'
import {chooseNode} from '../../../src/cluster/topology.js'
import {planRestart} from '../../../src/operations/lifecycle/restart.plan.js'
import {planStop} from '../../../src/operations/lifecycle/stop.plan.js'
import {
  observed,
  primary,
  recordOf,
  refusalOf,
  standby,
  stoppedPrimary,
  stoppedStandby,
  titles,
  UNREACHABLE,
} from './fake-cluster.js'

const OPTIONS = {timeoutMs: 1000, force: false, mode: 'fast'}
const start = (cluster, options = {}) => titles(planStart(cluster, {...OPTIONS, ...options}))
const switchover = (cluster, options = {}) => titles(planSwitchover(cluster, {...OPTIONS, ...options}))

describe('the state of a cluster', () => {
  it.each([
    ['Normal', [primary(), standby(6001), standby(6002, {cascadeOf: 6002})]],
    ['Degraded', [primary(), stoppedStandby(6001)]],
    ['Degraded', [primary(), UNREACHABLE]],
    ['Degraded', [primary(), standby(6001), standby(6002)]],
    ['Degraded', [primary(), standby(6001, {systemId: '2'})]],
    ['Unavailable', [primary(), primary()]],
    ['Unavailable', [UNREACHABLE, standby(6001)]],
    ['Unavailable', [stoppedPrimary(), UNREACHABLE]],
    ['Unavailable', [primary({answering: false}), standby(6001)]],
    ['Stopped', [stoppedPrimary(), stoppedStandby(6001)]],
  ])('is %s in case %#', (state, instances) => {
    expect(statusOf(observed(instances)).state).toBe(state)
  })

  it('does not take the word of a standby whose source cannot confirm it', () => {
    expect(statusOf(observed([UNREACHABLE, standby(6001)])).nodes[1].state).toBe('Unknown')
  })

  it('measures lag against the primary, and never below zero', () => {
    const {nodes} = statusOf(observed([primary(), standby(6001, {position: 400n}), standby(6001, {position: 1001n})]))
    expect(nodes.map((node) => node.lag_bytes)).toEqual([0, 600, 0])
  })
})

describe('start', () => {
  it('plans nothing for a cluster that runs', () => {
    expect(start(observed([primary(), standby(6001)]))).toEqual([])
  })

  it('starts the later of two former primaries as the primary, and the other as its standby', () => {
    expect(start(observed([stoppedPrimary(), stoppedPrimary({generation: 2})])).slice(0, 2)).toEqual([
      'Start 6002 as the primary',
      'Start 6001 as a standby of 6002',
    ])
  })

  it("tells them apart by a standby's checkpoint when the promotion raised no generation", () => {
    const later = {checkpoint: 200n}
    expect(start(observed([stoppedPrimary(), stoppedPrimary(later), stoppedStandby(null, later)]))[0]).toBe(
      'Start 6002 as the primary',
    )
  })

  it('leaves a tie to the operator', () => {
    const tie = observed([stoppedPrimary(), stoppedPrimary()])
    expect(refusalOf(() => start(tie))).toBe('3 SEVERAL_PRIMARIES')
    expect(start(tie, {id: 6002, force: true})[0]).toBe('Start 6002 as the primary')
  })

  it.each([
    ['its only standby cannot be seen', [stoppedPrimary(), UNREACHABLE]],
    ['the standby in sight follows another', [stoppedPrimary(), stoppedStandby(6003), UNREACHABLE]],
    ['a standby has seen a later promotion', [stoppedPrimary(), stoppedStandby(6001, {generation: 2}), UNREACHABLE]],
  ])('needs --force for a primary when %s', (_, instances) => {
    expect(refusalOf(() => start(observed(instances)))).toBe('3 PRIMARY_IN_DOUBT')
    expect(start(observed(instances), {force: true})[0]).toBe('Start 6001 as the primary')
  })

  it('needs no --force when as many standbys follow it as confirm each commit', () => {
    expect(start(observed([stoppedPrimary(), stoppedStandby(6001), UNREACHABLE])).slice(0, 2)).toEqual([
      'Check that no server is ahead of 6001',
      'Start 6001 as the primary',
    ])
  })

  it('never makes a standby the primary', () => {
    expect(refusalOf(() => start(observed([UNREACHABLE, stoppedStandby(6001)]), {force: true}))).toBe('3 NO_PRIMARY')
  })
})

describe('stop and restart', () => {
  it('stop the primary first', () => {
    expect(titles(planStop(observed([standby(6002), primary()]), OPTIONS))).toEqual([
      'Stop 6002',
      'Stop 6001',
      'Check the servers',
    ])
  })

  it('warn when commits will wait', () => {
    const {warnings} = planStop(observed([primary(), standby(6001), UNREACHABLE]), {...OPTIONS, id: 6002})
    expect(warnings.join()).toContain('they wait')
  })

  it('bring a running primary back even if its standby cannot be seen', () => {
    expect(titles(planRestart(observed([primary(), UNREACHABLE]), OPTIONS)).slice(0, 2)).toEqual([
      'Stop 6001',
      'Start 6001 as the primary',
    ])
  })
})

describe('switchover', () => {
  const interrupted = (instances) => observed(instances, {handover: {from: 6001, to: 6002}})

  it('picks the standby that is least behind', () => {
    expect(switchover(observed([primary(), standby(6001, {position: 1n}), standby(6001)]))).toContain(
      'Hand over from 6001 to 6003',
    )
  })

  it.each([
    ['NO_PRIMARY', [UNREACHABLE, standby(6001)]],
    ['SEVERAL_PRIMARIES', [primary(), standby(6001), primary()]],
    ['TARGET_UNFIT', [primary(), standby(6001, {streamsFromId: null})]],
    ['TARGET_UNFIT', [primary({limits: {max_connections: 100}}), standby(6001, {limits: {max_connections: 200}})]],
    ['SSH_TIMEOUT', [primary(), UNREACHABLE]],
  ])('refuses with %s in case %#', (code, instances) => {
    expect(refusalOf(() => switchover(observed(instances), {id: 6002}))).toBe(`3 ${code}`)
  })

  it('goes forwards once the target has been told to promote', () => {
    const steps = switchover(interrupted([stoppedStandby(6002), standby(6001, {promoting: true, streamsFromId: null})]))
    expect(steps.slice(0, 2)).toEqual(['Finish the promotion of 6002', 'Bring 6001 back as a standby'])
    expect(steps.join()).not.toContain('Hand over')
  })

  it('goes backwards, and then again, when the target was never told', () => {
    const steps = switchover(interrupted([stoppedStandby(6002), standby(6001, {streamsFromId: null})]))
    expect(steps[0]).toBe('Make 6001 the primary again')
    expect(steps).toContain('Hand over from 6001 to 6002')
  })

  it('keeps the old primary down while the target cannot be asked', () => {
    expect(refusalOf(() => start(interrupted([stoppedStandby(6002), UNREACHABLE, standby(6001)])))).toBe(
      '3 PROMOTION_UNKNOWN',
    )
  })

  it('starts from wherever the primary has moved since', () => {
    const steps = switchover(interrupted([standby(6003), standby(6003), primary()]))
    expect(steps).toContain('Hand over from 6003 to 6002')
    expect(steps.join()).not.toContain('again')
  })
})

describe('naming a node', () => {
  const record = recordOf([{}, {}, {}, {}])
  Object.assign(record.nodes[1], {host: '2001:db8::1', address: '2001:db8::1'})
  Object.assign(record.nodes[2], {host: 'DB.example', port: 26010})
  Object.assign(record.nodes[3], {host: 'DB.example', port: 26020})

  it.each([
    [{host: '192.0.2.1:26000'}, 6001],
    [{host: '2001:db8::1'}, 6002],
    [{host: '[2001:DB8:0::1]:26000'}, 6002],
    [{host: 'db.example:26020'}, 6004],
    [{host: '192.0.2.1', id: 6003}, 6003],
  ])('finds %o', (choice, id) => {
    expect(chooseNode(record, choice).id).toBe(id)
  })

  it('refuses a host with several nodes, and a wrong port', () => {
    expect(refusalOf(() => chooseNode(record, {host: 'db.example'}))).toBe('2 NODE_AMBIGUOUS')
    expect(refusalOf(() => chooseNode(record, {host: '192.0.2.1:1'}))).toBe('2 NODE_UNKNOWN')
  })
})
