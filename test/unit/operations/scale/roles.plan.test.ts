import {describe, expect, it} from 'vitest'
import {planDemote, planPromote} from '../../../../src/operations/scale/roles.plan.js'
import {observed, primary, refusalOf, standby, stoppedPrimary, titles} from '../../cluster/fake-cluster.js'

const three = observed([primary(), standby(6001), standby(6001)], {synchronousIsDefault: false})

describe('promote and demote', () => {
  it('takes a standby out of the rules before it follows another standby', () => {
    const steps = titles(planDemote(three, {id: 6003, upstream: '192.0.2.2', timeoutMs: 1000}))
    expect(steps.slice(0, 4)).toEqual([
      'Record the change of standbys',
      'Have 1 of the standbys confirm each commit',
      'Record the new place of 6003',
      'Point 6003 at 6002',
    ])
  })

  it('stops the primary that it demotes, and warns that there will be none', () => {
    const plan = planDemote(three, {id: 6001, timeoutMs: 1000})
    expect(titles(plan)).toEqual(['Stop 6001', 'Start 6001 as a standby', 'Check the servers'])
    expect(plan.warnings.join()).toContain('no primary')
  })

  it('leaves the promotion of a standby to a failover, and only with no primary', () => {
    const options = {id: 6002, timeoutMs: 1000}
    expect(planPromote(observed([stoppedPrimary(), standby(6001)]), options)).toBeNull()
    expect(refusalOf(() => planPromote(three, options))).toBe('3 PRIMARY_EXISTS')
  })
})
