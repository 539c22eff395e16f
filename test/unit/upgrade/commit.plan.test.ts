import {expect, it} from 'vitest'
import {actionsOf} from '../../../src/plan/step.js'
import {planCommit} from '../../../src/upgrade/commit.plan.js'
import {destructiveKinds, observed, refusalOf, stoppedStandby, titles, UNREACHABLE} from '../cluster/fake-cluster.js'
import {BUILDS, during, matching, running} from './fake-upgrade.js'

const planFor = (cluster, {force, ...facts} = {}) =>
  planCommit(cluster, {unfinishedIds: [], servicesAreSetUp: true, nextHistory: 'next', ...facts}, {force})
const complete = (kind, changes) =>
  during(kind, 'upgraded', running(BUILDS[kind].to.label, BUILDS[kind].to.label), {}, changes)

it('closes the way back on every host before a converted node takes a write', () => {
  const plan = planFor(complete('copy'))
  expect(titles(plan)).toEqual([
    'Record that the commit has begun',
    'Allow writes on 6001, and delete its old files',
    'Allow writes on 6002, and delete its old files',
    'Update the extensions',
    'Delete the builds other than 16.1 from 6001',
    'Delete the builds other than 16.1 from 6002',
    'Check the servers',
    'Record that the upgrade is committed',
  ])
  expect([...new Set(destructiveKinds(plan))]).toEqual([
    'record-upgrade',
    'commit-conversion',
    'update-extensions',
    'delete-other-software',
  ])
})

it('ends upgrade mode where scripts have run', () => {
  expect(matching(planFor(complete('sql')), /^(Turn|Allow|Update)/)).toEqual(['Turn upgrade mode off'])
})

it('keeps the plugins and the history of the backups only for the same data format', () => {
  const recorded = (kind) => {
    const plan = planFor(complete(kind, {plugins: ['p'], backup: {history: 'first'}}))
    const {plugins, backup} = actionsOf(plan.steps).findLast((step) => step.kind === 'record-upgrade').args.changes
    return [plugins, backup?.history, plan.warnings.length]
  }
  expect([recorded('binaries'), recorded('copy')]).toEqual([
    [['p'], undefined, 0],
    [[], 'next', 1],
  ])
})

it.each([
  ['NOTHING_TO_COMMIT', observed(running('15.1'))],
  ['UPGRADE_INCOMPLETE', during('binaries', 'upgrading', running('15.2', '15.2'))],
  ['UPGRADE_INCOMPLETE', during('binaries', 'upgraded', running('15.2', '15.1'))],
  ['NOT_NORMAL', during('binaries', 'upgraded', [...running('15.2'), stoppedStandby(6001, {build: '15.2'})])],
  ['SSH_TIMEOUT', during('copy', 'upgraded', [...running('16.1'), UNREACHABLE])],
])('is refused with %s, even with --force', (code, cluster) => {
  expect(refusalOf(() => planFor(cluster, {force: true}))).toBe(`3 ${code}`)
})

it('finishes a begun commit without a lost host under --force, and runs nothing that would wait for it', () => {
  const cluster = during('copy', 'committing', [...running('16.1'), UNREACHABLE])
  expect(refusalOf(() => planFor(cluster))).toBe('3 SSH_TIMEOUT')
  expect(titles(planFor(cluster, {force: true}))).toEqual([
    'Allow writes on 6001, and delete its old files',
    'Delete the builds other than 16.1 from 6001',
    'Record that the upgrade is committed',
  ])
})

it('commits a node that comes back later, but not one that is on the old build', () => {
  const after = (...builds) => observed(running(...builds), {software: BUILDS.copy.to, lastUpgrade: 'committed'})
  expect(titles(planFor(after('16.1', '16.1'), {unfinishedIds: [6002]}))).toEqual([
    'Tell 6002 that the upgrade has ended',
    'Delete the builds other than 16.1 from 6002',
    'Allow writes on 6002, and delete its old files',
  ])
  expect(titles(planFor(after('16.1', '15.1'), {unfinishedIds: [6002]}))).toEqual([])
})
