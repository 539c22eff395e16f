import {describe, expect, it} from 'vitest'
import {planScaleIn, planScaleInOf} from '../../../../src/operations/scale/scale-in.plan.js'
import {outlineOf} from '../../../../src/plan/outline.js'
import {destructiveKinds, observed, primary, refusalOf, standby, titles, withSite} from '../../cluster/fake-cluster.js'

const OPTIONS = {keep: 'nothing', deleteUser: false, timeoutMs: 1000}
const three = observed([primary(), standby(6001), standby(6001)], {synchronousIsDefault: false})

describe('scale-in', () => {
  it('takes the node out of the rules before it stops it, and deletes its data last', () => {
    const steps = titles(planScaleIn(three, {...OPTIONS, id: 6003}))
    const order = [
      'Record the change of standbys',
      'Stop 6003',
      'Delete the data, software and logs of 6003',
      'Record that 6003 is gone',
    ]
    expect(steps.filter((title) => order.includes(title))).toEqual(order)
  })

  it('touches no host that now belongs to another cluster', () => {
    const plan = planScaleIn(withSite(three, 6003, {copy: {id: 'other'}, holdsAnother: true}), {...OPTIONS, id: 6003})
    expect([destructiveKinds(plan), titles(plan).includes('Stop 6003')]).toEqual([[], false])
  })

  it('shows each of several removals in full, on the cluster that the one before leaves', () => {
    const plan = planScaleInOf(three, ['192.0.2.2', '192.0.2.3'], OPTIONS)
    expect(titles(plan).filter((title) => /^(Have|Delete)/.test(title))).toEqual([
      'Have 1 of the standbys confirm each commit',
      'Delete the data, software and logs of 6002',
      'Have 0 of the standbys confirm each commit',
      'Delete the data, software and logs of 6003',
    ])
    expect(outlineOf(plan).warnings).toEqual(['synchronous falls from 1 to 0.'])
  })

  it('refuses all of several if one is the primary', () => {
    expect(refusalOf(() => planScaleInOf(three, ['192.0.2.2', '192.0.2.1'], OPTIONS))).toBe('3 IS_PRIMARY')
  })
})
