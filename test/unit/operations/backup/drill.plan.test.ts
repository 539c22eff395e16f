import {expect, it} from 'vitest'
import {planDrill} from '../../../../src/operations/backup/drill.plan.js'
import {readRecovery} from '../../../../src/operations/backup/recovery-target.js'
import {primary, refusalOf, standby, stoppedStandby, titles} from '../../cluster/fake-cluster.js'
import {argsOf, backup, choiceFor, destructiveIn, history, kinds, withBackups} from './support.js'

function plan({cluster = withBackups(), stored = history([backup('A', 2)]), facts, ...options} = {}) {
  const recovery = readRecovery(options)
  const seen = {choice: choiceFor(recovery, stored), tablespaces: {}, otherTablespaces: [], ...facts}
  return planDrill(cluster, seen, {...options, recovery, queries: [], database: 'postgres'})
}

it('restores beside a standby that is Normal, archives nothing first, and touches no node', () => {
  const planned = plan({cluster: withBackups([primary(), stoppedStandby(6001), standby(6001)])})
  expect(titles(planned)[0]).toBe('Restore backup A into a private server')
  expect(kinds(planned)).toEqual(['make-drill-copy', 'examine-drill-copy', 'remove-drill-copy'])
  const {member, primary: sealed} = argsOf(planned, 'make-drill-copy')
  expect([member.node.id, sealed, destructiveIn(planned)]).toEqual([6003, undefined, []])
})

it('keeps every tablespace inside the copy', () => {
  const stored = history([backup('A', 2, {places: [{path: '/srv/space', oid: '7'}]})])
  expect(argsOf(plan({stored, facts: {tablespaces: {7: '/srv/space'}}}), 'make-drill-copy').destinations).toEqual([
    {source: '/srv/space', isTablespace: true, path: null},
  ])
})

it('passes on a former history only if its backup is named', () => {
  const stored = history([backup('A', 2)], {where: 'c1/old'})
  expect(refusalOf(() => plan({stored}))).toBe('3 NO_BACKUP')
  expect(plan({stored, backupId: 'A'}).warnings).toEqual([expect.stringContaining('c1/old')])
})

it('replays no WAL that could write into a live tablespace', () => {
  const facts = {tablespaces: {7: '/srv/new'}}
  expect(refusalOf(() => plan({facts}))).toBe('3 NOT_POSSIBLE')
  expect(refusalOf(() => plan({facts, backupId: 'A'}))).toBe('no refusal')
  expect(refusalOf(() => plan({from: 'c2', facts: {otherTablespaces: ['/srv/theirs']}}))).toBe('3 NOT_POSSIBLE')
})

it('needs a node with data', () => {
  const cluster = withBackups([primary(), stoppedStandby(6001, {data: 'missing'})])
  expect(refusalOf(() => plan({cluster, id: 6002}))).toBe('3 NO_DATA')
})
