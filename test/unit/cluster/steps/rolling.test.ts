import {expect, it} from 'vitest'
import {saveRecord} from '../../../../src/cluster/steps/record.js'
import {rollingRestart, successorAmong} from '../../../../src/cluster/steps/rolling.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {observed, primary, standby, stoppedStandby, titles} from '../fake-cluster.js'

const cluster = observed([primary(), standby(6001), standby(6001)])
const [first, second, third] = cluster.nodes
const note = (title) => saveRecord(title, {})
const patch = (member) => ({member, whileDown: [note(`Patch ${member.node.id}`)]})
const roll = (turns, handover) => ({steps: rollingRestart(cluster, {primary: first, turns, handover, timeoutMs: 1000})})
const toSecond = {to: second, bystanders: [third]}

it('has each node back before the next one stops, in the order given', () => {
  expect(titles(roll([third, first, second].map(patch)))).toEqual([
    ...['Stop 6003', 'Patch 6003', 'Start 6003 as a standby of 6001', 'Let 6003 catch up'],
    ...['Stop 6001', 'Patch 6001', 'Start 6001 as the primary'],
    ...['Stop 6002', 'Patch 6002', 'Start 6002 as a standby of 6001', 'Let 6002 catch up'],
  ])
})

it("makes the primary's turn one switchover, and works on it before it rejoins", () => {
  const steps = titles(roll([second, third, first].map(patch), toSecond))
  expect(steps.filter((title) => /^(Stop|Patch|Hand over|Bring|Start 6001)/.test(title))).toEqual([
    ...['Stop 6002', 'Patch 6002', 'Stop 6003', 'Patch 6003'],
    ...['Hand over from 6001 to 6002', 'Stop 6001', 'Patch 6001', 'Bring 6001 back as a standby'],
  ])
})

it('adds no stop to a switchover that has nothing to do while the node is down', () => {
  const steps = titles(roll([{member: first, before: [note('Prepare')]}], toSecond))
  expect(steps[0]).toBe('Prepare')
  expect(steps).toContain('Hand over from 6001 to 6002')
  expect(steps).not.toContain('Stop 6001')
})

it('does not switch over where the primary has no turn', () => {
  expect(titles(roll([patch(second)], toSecond)).join()).not.toContain('Hand over')
})

it('only starts a node that is stopped already', () => {
  const halfWay = observed([primary(), stoppedStandby(6001)])
  const steps = rollingRestart(halfWay, {primary: halfWay.nodes[0], turns: [patch(halfWay.nodes[1])], timeoutMs: 1000})
  expect(titles({steps})).toEqual(['Patch 6002', 'Start 6002 as a standby of 6001', 'Let 6002 catch up'])
})

it("takes the caller's proof that a standby is back in place of its own", () => {
  const plan = roll([{member: second, isBack: note('Ask 6002')}])
  expect(titles(plan)).toEqual(['Stop 6002', 'Start 6002 as a standby of 6001', 'Ask 6002'])
  expect(actionsOf(plan.steps)[1].args.mustStream).toBe(false)
})

it('keeps the former settings before the stop, and starts each node in its own role', () => {
  const steps = actionsOf(roll([second, first].map((member) => ({member, changesSettings: true}))).steps)
  expect(steps.slice(0, 3).map(({kind}) => kind)).toEqual([
    'keep-settings-files',
    'stop-server',
    'start-or-undo-settings',
  ])
  const starts = steps.filter(({kind}) => kind === 'start-or-undo-settings')
  expect(starts.map(({args}) => args.upstream?.id ?? null)).toEqual([6001, null])
})

it('chooses a successor by its zone, and never a cascade', () => {
  const [, far, near, cascade] = observed([
    primary(),
    standby(6001),
    standby(6001),
    standby(6002, {cascadeOf: 6002}),
  ]).nodes
  far.node.zonePriority = 3
  near.node.zonePriority = 2
  expect([successorAmong([cascade, far, near]), successorAmong([cascade])]).toEqual([near, undefined])
})
