import {describe, expect, it} from 'vitest'
import {takeStanding} from '../../../src/cluster/quorum/standing.js'
import {planStart} from '../../../src/cluster/steps/start.js'
import {refusal} from '../../../src/errors.js'
import {planFailover} from '../../../src/operations/roles/failover.plan.js'
import {observed, refusalOf, standby, stoppedPrimary, titles, UNREACHABLE} from './fake-cluster.js'

const OPTIONS = {force: false, timeoutMs: 1000}
const rule = (primary, confirmers, count) => ({primary, confirmers, count, etcd: null})
const quorum = (rules, proposed = []) => ({rules, proposed, lossy: null})
const FIRST = rule(6001, [6002, 6003], 1)
const SECOND = rule(6002, [6003], 1)
const FENCED = {...stoppedPrimary(), membership: 'fenced'}

describe('a stopped primary whose standbys are gone for good', () => {
  const cluster = observed([stoppedPrimary(), UNREACHABLE, UNREACHABLE], {quorum: quorum([FIRST])})

  it('is told how to go on alone', () => {
    const hint = expect.stringContaining('ptk cluster failover -n c1 -i 6001 --force')
    expect(() => planStart(cluster, OPTIONS)).toThrow(expect.objectContaining({hint}))
  })

  it('is chosen only by name and by force', () => {
    expect(titles(planFailover(cluster, {...OPTIONS, id: 6001, force: true}))).toContain('Start 6001 as a standby')
    for (const options of [{id: 6001}, {force: true}])
      expect(refusalOf(() => planFailover(cluster, {...OPTIONS, ...options}))).toBe('3 TARGET_UNFIT')
  })
})

describe('a promoted node that has lost WAL since', () => {
  const nodes = [stoppedPrimary({generation: 2, walEnd: 10n}), standby(6002, {generation: 2, walEnd: 20n})]

  it('is not started to finish the failover', () => {
    const changes = {failover: {to: 6002, isAgreed: true}, quorum: quorum([SECOND])}
    expect(titles(planFailover(observed([FENCED, ...nodes], changes), OPTIONS))[0]).toContain('Detach 6003')
  })

  it('is not started to finish the switchover', () => {
    const cluster = observed([standby(6002), ...nodes], {handover: {from: 6001, to: 6002}, quorum: quorum([FIRST])})
    expect(refusalOf(() => planStart(cluster, OPTIONS))).toBe('3 PRIMARY_IN_DOUBT')
  })
})

it('a switchover is finished on its stopped target although the old primary is gone', () => {
  const instances = [UNREACHABLE, stoppedPrimary({generation: 2}), standby(6001)]
  const cluster = observed(instances, {handover: {from: 6001, to: 6002}, quorum: quorum([FIRST, SECOND])})
  expect(titles(planStart(cluster, OPTIONS))).toContain('Finish the promotion of 6002')
})

describe('the node that a failover has chosen', () => {
  function standingOf(instances, changes, lostIds = []) {
    const cluster = observed(instances, {term: 1, claimed: 1, ...changes})
    const healed = []
    const lost = refusal('STATE_DAMAGED', 'It is missing.')
    const registry = {
      isUninformed: ({id}) => lostIds.includes(id) && !healed.includes(id),
      hold() {},
      copyAt: ({id}) => (lostIds.includes(id) ? lost : cluster.record),
      isInformed: ({id}) => !lostIds.includes(id) || healed.includes(id),
      allowHealing: (nodes) => healed.push(...nodes.map(({id}) => id)),
    }
    return takeStanding(registry, cluster).then((record) => ({record, healed}))
  }

  it('is not taken for lossy while it is still a standby', async () => {
    const chosen = standby(null, {commitWait: {names: 'ANY 1 (dn_6001,dn_6003)', lossy: null}})
    const changes = {failover: {to: 6002, isAgreed: true}, quorum: quorum([FIRST, SECOND])}
    expect((await standingOf([FENCED, chosen, standby(null)], changes)).record.quorum.lossy).toBeNull()
  })

  it.each([[[6002]], [[6002, 6003]]])(
    'gets a new copy, which has the choice as agreed, if %j lost theirs',
    async (ids) => {
      const instances = [FENCED, stoppedPrimary({generation: 2}), standby(6002, {generation: 2})]
      const {record, healed} = await standingOf(
        instances,
        {failover: {to: 6002}, quorum: quorum([FIRST], [SECOND])},
        ids,
      )
      expect(healed).toEqual(expect.arrayContaining(ids))
      expect(record).toMatchObject({failover: {isAgreed: true}, quorum: quorum([FIRST, SECOND])})
    },
  )
})
