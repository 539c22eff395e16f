import {describe, expect, it} from 'vitest'
import {planFailover} from '../../../../src/operations/roles/failover.plan.js'
import {
  destructiveKinds,
  observed,
  refusalOf,
  standby,
  stoppedStandby,
  titles,
  UNREACHABLE,
} from '../../cluster/fake-cluster.js'

const orphan = standby(6001, {streamsFromId: null})
const plan = (instances, force) => planFailover(observed(instances), {timeoutMs: 1000, force})

describe('the plan of a failover', () => {
  it('names each node that it fences', () => {
    expect(titles(plan([UNREACHABLE, orphan, orphan]))).toEqual([
      'Detach 6002, 6003 from the old primary, fence 6001, and choose the new one',
      'Promote it',
      'Point the other standbys at it',
      expect.stringMatching(/^Fence any standby that does not follow it/),
    ])
    expect(titles(plan([UNREACHABLE, orphan, UNREACHABLE], true))[0]).toContain('fence 6001, 6003,')
  })

  it('is destructive only when it is forced', () => {
    expect(destructiveKinds(plan([UNREACHABLE, orphan, orphan]))).toEqual([])
    expect(destructiveKinds(plan([UNREACHABLE, orphan, UNREACHABLE], true))).toEqual(['elect-primary'])
  })

  it('falls back on the data that a rebuild set aside', () => {
    const emptied = stoppedStandby(null, {data: 'missing', keptCopy: '20300101T000000Z'})
    expect(refusalOf(() => plan([UNREACHABLE, emptied]))).toBe('3 TARGET_UNFIT')
    expect(titles(plan([UNREACHABLE, emptied], true)).slice(0, 2)).toEqual([
      'Put the old data of 6002 back',
      'Start 6002 as a standby',
    ])
  })
})
