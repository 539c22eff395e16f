import {expect, it} from 'vitest'
import {nodesToEdit, planSetHba} from '../../../../src/operations/settings/hba.plan.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {observed, primary, refusalOf, standby, titles, UNREACHABLE} from '../../cluster/fake-cluster.js'

const OWN = 'host replication ptk_replicator 192.0.2.2/32 scram-sha-256'
const OLD = 'host all all 10.0.0.0/8 md5'
const NEW = 'host all all 10.9.0.0/16 reject'
const pair = observed([primary(), standby(6001)], {hba: [OLD]})

function planFor(options, {cluster = pair, clientsOf = {}} = {}) {
  const fileOf = (member) => ({member, members: [OWN], clients: clientsOf[member.node.id] ?? [OLD]})
  return planSetHba(cluster, nodesToEdit(cluster, options).map(fileOf), options)
}

it('puts a new line first, on each node and then in the record', () => {
  const steps = actionsOf(planFor({add: [`${NEW}   # why`]}).steps)
  expect(steps.map(({node, args}) => [node, args.rules ?? args.changes.hba])).toEqual([
    [6001, [NEW, OLD]],
    [6002, [NEW, OLD]],
    [null, [NEW, OLD]],
  ])
})

it('resumes with the nodes that lack the change', () => {
  expect(titles(planFor({remove: [OLD]}, {clientsOf: {6001: []}}))).toEqual([
    'Write and reload pg_hba.conf of 6002',
    'Record the lines',
  ])
  expect(titles(planFor({add: [OLD]}))).toEqual([])
})

it('records no line for one node, and warns of that and of a line that is not there', () => {
  const plan = planFor({id: 6002, add: [NEW], remove: ['local all bob md5']})
  expect(titles(plan)).toEqual(['Write and reload pg_hba.conf of 6002'])
  expect(plan.warnings).toEqual([expect.stringContaining('No node has the line'), expect.stringContaining('will undo')])
})

it.each([
  [{}, '2 BAD_USAGE'],
  [{remove: [OWN]}, '3 HBA_REFUSED'],
  [{add: ['local all all reject']}, '3 HBA_REFUSED'],
])('refuses %j', (options, refusal) => {
  expect(refusalOf(() => planFor(options))).toBe(refusal)
})

it('refuses a change that a host would miss', () => {
  expect(refusalOf(() => planFor({add: [NEW]}, {cluster: observed([primary(), UNREACHABLE])}))).toBe('3 SSH_TIMEOUT')
})
