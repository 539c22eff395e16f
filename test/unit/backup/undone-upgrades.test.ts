import {expect, it} from 'vitest'
import {undoneUpgradeWarnings} from '../../../src/backup/restore-checks.js'
import {observed, primary, refusalOf} from '../cluster/fake-cluster.js'

const at = (hour) => `2030-01-01T${hour}:00:00.000Z`
const cluster = observed([primary()], {undoneUpgrades: [{from: at(10), until: at(12)}]})
const warningsOf = (kind, time, backupEnd = '08') =>
  undoneUpgradeWarnings(
    cluster,
    {history: {isAnothers: false}, backup: {endedMs: Date.parse(at(backupEnd))}},
    {target: {kind}, timeMs: time && Date.parse(at(time))},
  )

it('refuses a restore to a time in an upgrade that was rolled back, and to no other', () => {
  expect(refusalOf(() => warningsOf('time', '11'))).toBe('3 TARGET_OUT_OF_REACH')
  expect([warningsOf('time', '09'), warningsOf('time', '13'), warningsOf('latest', null)]).toEqual([[], [], []])
})

it('warns of a target that may lie in one', () => {
  expect(warningsOf('xid', null)).toEqual([expect.stringContaining('must not lie in that time')])
  expect(warningsOf('xid', null, '13')).toEqual([])
})
