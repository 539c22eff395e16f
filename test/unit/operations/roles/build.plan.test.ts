import {describe, expect, it} from 'vitest'
import {planBuild} from '../../../../src/operations/roles/build.plan.js'
import {
  destructiveKinds,
  observed,
  primary,
  refusalOf,
  standby,
  stoppedPrimary,
  stoppedStandby,
  titles,
  UNREACHABLE,
  withSite,
} from '../../cluster/fake-cluster.js'

const plan = (cluster, options = {}, hasKeptData = false) =>
  planBuild(cluster, {hasKeptData}, {id: 6003, timeoutMs: 1000, ...options})
const fenced = (more) =>
  observed([primary({generation: 2}), standby(6001, {generation: 2}), {...stoppedPrimary(more), membership: 'fenced'}])

describe('build', () => {
  it('leaves a Normal node alone, unless it is told to make a full copy', () => {
    const cluster = observed([primary(), standby(6001), standby(6001)])
    expect(titles(plan(cluster))).toEqual([])
    expect(titles(plan(cluster, {full: true})).slice(0, 3)).toEqual([
      'Stop 6003',
      'Make the other nodes expect 6003',
      'Copy the whole database to 6003',
    ])
    expect(destructiveKinds(plan(cluster, {full: true}))).toEqual(['rebuild-node'])
  })

  it('lets a fenced node confirm commits only once it has caught up', () => {
    expect(titles(plan(fenced())).slice(1, 4)).toEqual([
      'Rewind 6003, or else make a full copy',
      'Let 6003 catch up',
      'Record the change of standbys',
    ])
  })

  it.each([
    ['a rewind would delete what was set aside', fenced(), true],
    ['it holds another database', fenced({systemId: '2'}), false],
    ['it was promoted to the same timeline', fenced({generation: 2}), false],
  ])('does not rewind when %s', (_, cluster, hasKeptData) => {
    expect(titles(plan(cluster, {}, hasKeptData))).toContain('Copy the whole database to 6003')
  })

  it.each([
    ['IS_PRIMARY', fenced(), {id: 6001}],
    ['DIRECTORY_IN_USE', fenced({data: 'foreign'}), {}],
    ['NODE_GONE', withSite(fenced(), 6003), {}],
    ['NO_PRIMARY', observed([UNREACHABLE, standby(6001), stoppedStandby(6001)]), {}],
  ])('refuses with %s', (code, cluster, options) => {
    expect(refusalOf(() => plan(cluster, options))).toBe(`3 ${code}`)
  })
})
