import {describe, expect, it} from 'vitest'
import {planRefresh} from '../../../../src/operations/lifecycle/refresh.plan.js'
import {observed, primary, standby, titles} from '../../cluster/fake-cluster.js'

const plan = (cluster, checked = {}) => planRefresh(cluster, {checked, serviceRepairs: []})
const lacking = (kind, path = '') => ({6002: {files: [{kind, path}], logins: []}})
const nodes = [primary(), standby(6001)]

describe('refresh', () => {
  it('repairs only what is missing', () => {
    const usual = titles(plan(observed(nodes)))
    const more = (checked) => titles(plan(observed(nodes), checked)).filter((title) => !usual.includes(title))
    expect(more(lacking('boot'))).toEqual(['Make the directories and the boot script of 6002'])
    expect(more(lacking('passfile'))).toEqual(['Correct the password of ptk_replicator'])
    expect(more(lacking('configuration', '/c/data/ptk.conf'))).toEqual(['Write ptk.conf of 6002 from the record'])
  })

  it('writes no record and no settings while a converted copy waits for its commit', () => {
    const cluster = observed(nodes, {upgrade: {kind: 'copy', state: 'upgraded', to: observed(nodes).record.software}})
    expect(titles(plan(cluster, lacking('configuration', '/c/data/ptk.conf')))).toEqual([])
  })
})
