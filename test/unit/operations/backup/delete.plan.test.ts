import {describe, expect, it} from 'vitest'
import {planDelete, planExpire} from '../../../../src/operations/backup/delete.plan.js'
import {refusalOf, titles} from '../../cluster/fake-cluster.js'
import {argsOf, backup, backupRecord, catalog, destructiveIn, history, NOW, running, withBackups} from './support.js'

const TRIM = 'Delete the WAL that no backup needs'
const chain = (more) => [backup('A', 2), backup('A1', 3, {parent: 'A'}), backup('A2', 4, {parent: 'A1', ...more})]

describe('deleting a backup', () => {
  const plan = (from, backupId, options) => planDelete(withBackups(), catalog(from), {backupId, ...options})

  it('deletes those that build on it first, and only if asked to', () => {
    const from = history([...chain(), backup('B', 9)])
    expect(refusalOf(() => plan(from, 'A'))).toBe('3 BACKUP_NEEDED')
    const planned = plan(from, 'a', {cascade: true})
    expect(titles(planned)).toEqual(['Delete backup A2', 'Delete backup A1', 'Delete backup A', TRIM])
    expect(destructiveIn(planned)).toEqual(titles(planned))
  })

  it('respects a pin anywhere in the chain, until it ends', () => {
    const pinned = (pinnedUntilMs) => () =>
      plan(history([...chain({pinnedUntilMs}), backup('B', 9)]), 'A', {cascade: true})
    expect([refusalOf(pinned(NOW + 1)), refusalOf(pinned(NOW))]).toEqual(['3 BACKUP_PINNED', 'no refusal'])
  })

  it.each([[[]], [[backup('B', 5, {state: 'corrupt'})]], [[backup('B', 5, {state: 'incomplete'})]]])(
    'never leaves the current history without a usable one (case %#)',
    (others) => expect(refusalOf(() => plan(history([backup('A', 2), ...others]), 'A'))).toBe('3 BACKUP_NEEDED'),
  )

  it('deletes a former history with its last backup', () => {
    const planned = plan(history([backup('A', 2)], {where: 'c1/old'}), 'A')
    expect(destructiveIn(planned)).toEqual(['Delete the history c1/old, with its WAL'])
    expect(argsOf(planned, 'delete-history').history).toBe('c1/old')
  })

  it("deletes another cluster's only by force", () => {
    const from = history([backup('A', 2), backup('B', 5)], {where: 'c1/other', isAnothers: true})
    expect(refusalOf(() => plan(from, 'A'))).toBe('3 BACKUP_NEEDED')
    expect(argsOf(plan(from, 'A', {force: true}), 'delete-backup')).toMatchObject({history: 'c1/other', backupId: 'A'})
  })

  it('clears away an unfinished one, and knows no other id', () => {
    const from = history([backup('A', 2, {state: 'incomplete'})])
    expect(titles(plan(from, 'A'))).toEqual(['Delete the unfinished backups'])
    expect(refusalOf(() => plan(from, 'Z'))).toBe('2 BACKUP_UNKNOWN')
  })
})

describe('expiry', () => {
  const cluster = withBackups(running(), {backup: backupRecord({retentionRedundancy: 1})})
  const verdicts = (...all) => all.map((verdict, index) => ({id: `B${index}`, verdict}))

  it('deletes only what has expired', () => {
    const plan = planExpire(cluster, verdicts('kept', 'expired', 'pinned', 'expired'))
    expect(titles(plan)).toEqual(['Delete backup B1', 'Delete backup B3', TRIM])
    expect(destructiveIn(plan)).toEqual(titles(plan))
    expect(titles(planExpire(cluster, verdicts('kept', 'pinned')))).toEqual([])
  })

  it('needs a rule', () => expect(refusalOf(() => planExpire(withBackups(), []))).toBe('3 NO_RETENTION'))
})
