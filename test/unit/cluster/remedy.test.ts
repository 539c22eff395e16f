import {expect, it} from 'vitest'
import {requireNormal} from '../../../src/cluster/guards.js'
import {planSwitchover} from '../../../src/cluster/steps/switchover.js'
import {observed, primary, standby, stoppedPrimary, stoppedStandby} from './fake-cluster.js'

function hintOf(refuse) {
  try {
    refuse()
  } catch (error) {
    return error.hint
  }
}

it.each([
  ['stopped', stoppedStandby(6001), 'start -n c1'],
  ['left out by a failover', stoppedPrimary({membership: 'fenced'}), 'build -n c1 -i 6003'],
  ['left out, and running as a primary', primary({membership: 'fenced'}), 'build -n c1 -i 6003'],
  ['without its WAL', standby(6001, {streamsFromId: null, isBroken: true}), 'build -n c1 -i 6003'],
  ['without data', stoppedStandby(6001, {data: 'missing'}), 'build -n c1 -i 6003'],
])('a refusal names the command that mends a node which is %s', (_, node, command) => {
  const cluster = observed([primary(), standby(6001), node])
  const hint = `Try: ptk cluster ${command}`
  expect(hintOf(() => requireNormal(cluster))).toBe(hint)
  expect(hintOf(() => planSwitchover(cluster, {id: 6003, timeoutMs: 1}))).toBe(hint)
})

it('names start while there is no primary to build from', () => {
  const cluster = observed([stoppedPrimary(), stoppedStandby(6001), stoppedPrimary({membership: 'fenced'})])
  expect(hintOf(() => requireNormal(cluster))).toBe('Try: ptk cluster start -n c1')
})
