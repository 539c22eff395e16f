import {expect, it} from 'vitest'
import {planMerge} from '../../../../src/operations/backup/merge.plan.js'
import {refusalOf, titles} from '../../cluster/fake-cluster.js'
import {argsOf, backup, catalog, destructiveIn, history, NOW, OPENGAUSS, running, withBackups} from './support.js'

const cluster = withBackups(running(), OPENGAUSS)
const chain = (first, last) => [
  backup('A', 2, first),
  backup('B', 3, {parent: 'A'}),
  backup('C', 4, {parent: 'B', ...last}),
]
const plan = (from, id) => planMerge(cluster, catalog(from), id)

it('merges the chain into its last backup, which may be pinned', () => {
  const planned = plan(history(chain({}, {pinnedUntilMs: NOW + 1})), 'C')
  expect(titles(planned)).toEqual(['Merge the chain of C'])
  expect(destructiveIn(planned)).toEqual(titles(planned))
  expect(argsOf(planned, 'merge-backups').absorbedIds).toEqual(['B', 'A'])
})

it('leaves a full backup alone, unless a merge into it was interrupted', () => {
  expect(titles(plan(history(chain()), 'A'))).toEqual([])
  expect(plan(history(chain({state: 'incomplete'})), 'A').summary).toBe('Finish the merge into backup A.')
})

it.each([
  ['3 NOT_SUPPORTED', () => planMerge(withBackups(), catalog(history(chain())), 'C')],
  ['3 BACKUP_PINNED', () => plan(history(chain({pinnedUntilMs: NOW + 1})), 'C')],
  ['3 BACKUP_NEEDED', () => plan(history(chain(), {isAnothers: true}), 'C')],
])('refuses with %s', (expected, planning) => expect(refusalOf(planning)).toBe(expected))
