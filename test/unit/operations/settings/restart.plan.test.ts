import {expect, it} from 'vitest'
import {restartForSettings} from '../../../../src/operations/settings/restart.plan.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {observed, primary, standby, titles} from '../../cluster/fake-cluster.js'

const limits = {max_connections: 100, max_wal_senders: 10}
const three = [primary({limits}), standby(6001, {limits}), standby(6001, {limits})]

/** `ids` are the nodes that lack the settings. */
function planFor(instances, settings, {ids, leavingIds, ownOf = {}} = {}) {
  const cluster = observed(instances, {settings})
  for (const {node} of cluster.nodes) node.settings = ownOf[node.id] ?? {}
  const names = Object.keys(settings)
  const changes = names.map((name) => ({name, from: null, to: settings[name]}))
  const drifts = cluster.nodes
    .filter(({node}) => ids?.includes(node.id) ?? true)
    .map((member) => ({member, changes, restartFor: names}))
  const after = restartForSettings(cluster, cluster.nodes[0], drifts, 1000, leavingIds)
  return {steps: after.steps, primaryId: after.primary.node.id}
}

const outages = (plan) => titles(plan).filter((title) => /^(Stop|Hand over)/.test(title))

it('raises a limit on the cascades, then on the standbys, and on the primary by one switchover', () => {
  const plan = planFor([...three, standby(6002, {limits, cascadeOf: 6002})], {max_connections: '120'})
  expect(outages(plan)).toEqual(['Stop 6004', 'Stop 6002', 'Stop 6003', 'Hand over from 6001 to 6002'])
  expect(plan.primaryId).toBe(6002)
})

it('checks the switchover before the first restart, and writes the primary its settings before it hands over', () => {
  const steps = titles(planFor(three.slice(0, 2), {max_connections: '120'}))
  const check = 'Check that the nodes can follow 6002, and that 6001 can restart'
  expect(steps.slice(0, 11)).toEqual([
    check,
    'Let 6002 catch up',
    'Keep a copy of the settings of 6002',
    'Stop 6002',
    'Write the new settings of 6002',
    'Start 6002 with the new settings, or else with the former ones',
    'Let 6002 catch up',
    'Write and reload the settings of 6001',
    check,
    'Let 6002 catch up',
    'Hand over from 6001 to 6002',
  ])
})

it('lowers a limit on the primary first, with no switchover', () => {
  const plan = planFor(three, {max_connections: '90'})
  expect([outages(plan), plan.primaryId]).toEqual([['Stop 6001', 'Stop 6002', 'Stop 6003'], 6001])
})

it('restarts a standby twice where one limit rises and another falls', () => {
  const plan = planFor(three.slice(0, 2), {max_connections: '90', max_wal_senders: '20'})
  const writes = actionsOf(plan.steps).filter(({kind}) => kind === 'write-settings')
  expect(writes.map(({node, args}) => [node, args.member.node.settings])).toEqual([
    [6002, {max_connections: '100'}],
    [6001, {}],
    [6002, {}],
  ])
})

it('restarts the primary in place for a value that no standby has tried', () => {
  const plan = planFor(three, {shared_buffers: '1GB'}, {ownOf: {6001: {shared_buffers: '8GB'}}})
  expect(outages(plan)).toEqual(['Stop 6002', 'Stop 6003', 'Stop 6001'])
  expect(outages(planFor([primary()], {shared_buffers: '1GB'}))).toEqual(['Stop 6001'])
})

it('resumes with the switchover where an earlier run has done the standbys', () => {
  expect(outages(planFor(three, {max_connections: '120'}, {ids: [6001]}))).toEqual(['Hand over from 6001 to 6002'])
})

it('does not hand over to a node that is about to leave', () => {
  const plan = planFor(three, {max_connections: '120'}, {ids: [6001, 6003], leavingIds: [6002]})
  expect(outages(plan)).toEqual(['Stop 6003', 'Hand over from 6001 to 6003'])
})

it('does not wait for a standby whose limit is too low to replay', () => {
  const paused = standby(6001, {limits: {...limits, max_connections: 90}})
  const steps = titles(planFor([three[0], paused], {max_connections: '100'}, {ids: [6002]}))
  expect(steps.filter((title) => /^(Let|Stop)/.test(title))).toEqual(['Stop 6002', 'Let 6002 catch up'])
})
