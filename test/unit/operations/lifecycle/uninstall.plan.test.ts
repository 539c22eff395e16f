import {describe, expect, it} from 'vitest'
import {planUninstall} from '../../../../src/operations/lifecycle/uninstall.plan.js'
import {observed, primary, refusalOf, standby, titles, UNREACHABLE, withSite} from '../../cluster/fake-cluster.js'

const OURS = 'this cluster'
const pair = observed([primary(), standby(6001)])
const plan = (cluster, owners, options = {}, tablespaces = {}) =>
  planUninstall(cluster, {owners, tablespaces, isKnownHere: true}, {timeoutMs: 1000, ...options})
const deletions = (...given) => titles(plan(...given)).filter((title) => title.startsWith('Delete'))

describe('uninstall', () => {
  it('records the removal first, and forgets the cluster last', () => {
    const steps = titles(plan(pair, {6001: OURS, 6002: OURS}))
    expect([steps[0], steps.at(-1)]).toEqual([
      'Record that the cluster is being removed',
      'Forget cluster c1 on this machine',
    ])
  })

  it("deletes nothing in directories that are another cluster's by now", () => {
    expect(deletions(pair, {6001: OURS, 6002: 'another cluster'})).toEqual([
      'Delete the data, software and logs of 6001',
    ])
  })

  it('does not go by the markers alone when no host has the record', () => {
    expect(deletions(withSite(withSite(pair, 6001), 6002), {6001: OURS, 6002: OURS})).toEqual([])
  })

  it('needs --force to go on without a host', () => {
    const cluster = observed([primary(), UNREACHABLE])
    expect(refusalOf(() => plan(cluster, {6001: OURS}))).toBe('3 SSH_TIMEOUT')
    expect(deletions(cluster, {6001: OURS}, {force: true})).toHaveLength(1)
  })

  it('warns of a tablespace that stays', () => {
    const {warnings} = plan(pair, {6001: OURS, 6002: OURS}, {}, {6001: ['/srv/space', '/c/data/inside']})
    expect(warnings).toEqual([expect.stringContaining('/srv/space')])
  })
})
