import {describe, expect, it} from 'vitest'
import {planPause} from '../../../../src/operations/ha/pause.plan.js'
import {refusalOf, titles} from '../../cluster/fake-cluster.js'
import {running, serviced} from '../../services/fake-ha.js'

describe('a pause of HA', () => {
  const cluster = serviced(running(3), {})

  it('changes nothing else in the record', () => {
    const plan = planPause(cluster, true)
    expect(titles(plan)).toEqual(['Record that HA is paused'])
    expect(plan.steps[0].args.changes).toEqual({ha: {...cluster.record.ha, isPaused: true}})
  })

  it('has nothing to resume while HA runs', () => expect(planPause(cluster, false).steps).toEqual([]))

  it('needs HA', () => expect(refusalOf(() => planPause(serviced(running(3)), true))).toBe('3 NO_HA'))
})
