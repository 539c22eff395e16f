import {expect, it} from 'vitest'
import {planRollback} from '../../../src/upgrade/rollback.plan.js'
import {destructiveKinds, observed, refusalOf, standby, titles, UNREACHABLE} from '../cluster/fake-cluster.js'
import {BUILDS, during, matching, running} from './fake-upgrade.js'

const planFor = (cluster, {force, ...facts} = {}) =>
  planRollback(cluster, {unfinishedIds: [], emptiedIds: [], ...facts}, {force, timeoutMs: 1000})
const converted = during('copy', 'upgraded', running('16.1', '16.1'))

it('rolls back as it rolled, and deletes the new build only once that is recorded', () => {
  const plan = planFor(during('binaries', 'upgraded', running('15.2', '15.2'), {method: 'rolling'}))
  expect(matching(plan, /^(Record that the (rollback|upgrade)|Link|Hand over|Delete)/)).toEqual([
    'Record that the rollback has begun',
    'Link /c/app to 15.1 on 6002',
    'Hand over from 6001 to 6002',
    'Link /c/app to 15.1 on 6001',
    'Record that the upgrade is rolled back',
    'Delete the builds other than 15.1 from 6001',
    'Delete the builds other than 15.1 from 6002',
  ])
})

it('compares the old files of a conversion before the primary starts on them', () => {
  const plan = planFor(converted)
  expect(matching(plan, /^(Put|Tell|Check that|Start)/)).toEqual([
    'Put the old files of 6001 back',
    'Put the old files of 6002 back',
    'Tell the nodes who the members are',
    'Check that no standby is ahead of 6001, or end the rollback here',
    'Start 6001 as the primary',
    'Start 6002 as a standby of 6001',
  ])
  expect([...new Set(destructiveKinds(plan))]).toEqual(['restore-old-files', 'delete-other-software'])
})

it('needs --force for a node that has lost its old files, and then starts no other as the primary', () => {
  expect(refusalOf(() => planFor(converted, {emptiedIds: [6001]}))).toBe('3 NO_DATA')
  expect(refusalOf(() => planFor(converted, {emptiedIds: [6001, 6002], force: true}))).toBe('3 NO_DATA')
  const plan = planFor(converted, {emptiedIds: [6001], force: true})
  expect(matching(plan, /^(Set|Put|Start|Check)/)).toEqual([
    'Set the data of 6001 aside',
    'Put the old files of 6002 back',
  ])
  expect(plan.warnings.join('\n')).toMatch(/cluster failover[^]*build -n c1 -i 6001/)
})

it('does without a lost host only for a conversion, and only with --force', () => {
  const lost = during('copy', 'upgraded', [UNREACHABLE, standby(6001, {build: '16.1'})])
  expect(refusalOf(() => planFor(lost))).toBe('3 SSH_TIMEOUT')
  expect(planFor(lost, {force: true}).warnings.join('\n')).toContain('scale-in -n c1 -i 6001')
  const binaries = during('binaries', 'upgraded', [...running('15.2'), UNREACHABLE])
  expect(refusalOf(() => planFor(binaries, {force: true}))).toBe('3 SSH_TIMEOUT')
})

it("undoes the new build's scripts only if they may have run", () => {
  const scriptsFor = (catalogIsNew) =>
    matching(planFor(during('sql', 'upgrading', running('6.0.2', '6.0.2'), {catalogIsNew})), /^(Run|Turn|Stop 6001)/)
  const rest = ['Stop 6001', 'Turn upgrade mode on', 'Run the rollback scripts on 6.0.1', 'Turn upgrade mode off']
  expect([scriptsFor(true), scriptsFor(false)]).toEqual([['Run the rollback-post scripts on 6.0.2', ...rest], rest])
})

it('has no way back once a commit has reached every node', () => {
  expect(refusalOf(() => planFor(during('copy', 'committing', running('16.1', '16.1'))))).toBe('3 NOTHING_TO_ROLL_BACK')
  expect(refusalOf(() => planFor(during('copy', 'committing', running('16.1', '15.1'))))).toBe('no refusal')
  expect(refusalOf(() => planFor(observed(running('15.1'))))).toBe('3 NOTHING_TO_ROLL_BACK')
})

it('rolls back a node that missed the rollback, with its files last, and leaves it stopped', () => {
  const after = (...builds) => observed(running(...builds), {software: BUILDS.copy.from, lastUpgrade: 'rolled-back'})
  const steps = [
    'Stop 6002',
    'Link /c/app to 15.1 on 6002',
    'Tell 6002 that the upgrade has ended',
    'Delete the builds other than 15.1 from 6002',
    'Put the old files of 6002 back',
  ]
  expect(titles(planFor(after('15.1', '16.1')))).toEqual(steps)
  expect(titles(planFor(after('15.1', '15.1'), {unfinishedIds: [6002]}))).toEqual(steps)
  expect(titles(planFor(after('15.1', '15.1')))).toEqual([])
})
