import {expect, it} from 'vitest'
import {planMark} from '../../../../src/operations/backup/mark.plan.js'
import {refusalOf, stoppedPrimary, titles} from '../../cluster/fake-cluster.js'
import {backup, history, NOW, running, withBackups} from './support.js'

const marks = [{name: 'noon', lsn: 1n, timeMs: NOW}]

it('takes a name that only a former history has', () => {
  const plan = planMark(withBackups(), [history([backup('A', 2)]), history([], {where: 'c1/old', marks})], 'noon')
  expect([titles(plan), plan.warnings]).toEqual([['Make the restore point noon, and archive it'], []])
})

it('warns where no backup of this history comes before it', () => {
  const plan = planMark(withBackups(), [history([]), history([backup('A', 2)], {where: 'c1/old'})], 'noon')
  expect(plan.warnings).toEqual([expect.stringContaining('cannot be restored')])
})

it.each([
  ['3 NAME_TAKEN', withBackups(), [history([], {marks})]],
  ['3 NO_PRIMARY', withBackups([stoppedPrimary()]), []],
  ['3 NO_BACKUP_SETUP', withBackups(running(), {backup: null}), []],
  ['3 OPERATION_UNFINISHED', withBackups(running(), {failover: {to: 6002}}), []],
])('refuses with %s', (expected, cluster, histories) => {
  expect(refusalOf(() => planMark(cluster, histories, 'noon'))).toBe(expected)
})
