import {describe, expect, it} from 'vitest'
import {stateOf} from '../../../../src/cluster/health.js'
import {firstQuorum} from '../../../../src/cluster/quorum/settled.js'
import {
  afterScaleOut,
  checkCpu,
  checkNotPromoted,
  planScaleOut,
} from '../../../../src/operations/scale/scale-out.plan.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {
  observed,
  primary,
  recordOf,
  standby,
  stoppedPrimary,
  stoppedStandby,
  titles,
} from '../../cluster/fake-cluster.js'
import {EMPTY, provisionedHost, serviceAt, withHosts} from '../../cluster/fake-hosts.js'

const OPTIONS = {timeoutMs: 1000}
const MEMBERS = [primary(), standby(6001)]
const QUORUM = firstQuorum(recordOf(MEMBERS), 6001)
const before = observed(MEMBERS, {quorum: QUORUM})

function joining(instance, {hostOf, services = [], record, ...changes} = {}) {
  const all = observed([...MEMBERS, {...instance, membership: 'joining'}], {synchronous: 0, quorum: QUORUM, ...record})
  const {cluster: enlarged, added} = withHosts({...all, services}, [6003], hostOf)
  const [leader] = enlarged.nodes
  const build = {software: enlarged.record.software, installedIn: null, source: leader}
  return {enlarged, primary: leader, added, build, security: {}, serviceSteps: [], hostWarnings: [], ...changes}
}

describe('a scale-out', () => {
  it('announces a node before it is made, and counts it only once it has caught up', () => {
    const plan = planScaleOut(before, joining(EMPTY), OPTIONS)
    expect(titles(plan)).toEqual([
      'Make the cluster expect the new nodes',
      'Create the user omm on 192.0.2.3',
      'Prepare the directories of 6003',
      'Put PostgreSQL 15.1 on 6003',
      'Link /c/app to 15.1 on 6003',
      "Give the new nodes the replication account's password",
      'Copy the database from 6001 to 6003',
      'Write the settings of 6003',
      'Start 6003 as a standby of 6001',
      'Set up the environment of 6003',
      'Set up the start at boot (cron) of 6003',
      'Let 6003 catch up',
      'Record the change of standbys',
      'Have 1 of the standbys confirm each commit',
      'Check the servers',
    ])
    expect(plan.claims.map(({id}) => id)).toEqual([6003])
    expect(plan.warnings).toEqual([expect.stringContaining('synchronous rises from 0 to 1')])
    const [announce, ...rest] = actionsOf(plan.steps)
    expect(announce.args.members.map(({node}) => node.id)).toEqual([6001, 6002])
    expect(rest.find(({kind}) => kind === 'copy-software').args.source.node.id).toBe(6001)
  })

  it('only admits a node that streams already', () => {
    const left = titles(planScaleOut(before, joining(standby(6001), {hostOf: provisionedHost}), OPTIONS))
    expect(left.filter((title) => /^(Create|Prepare|Put|Link|Copy|Write|Start)/.test(title))).toEqual([])
    expect(left).toContain('Record the change of standbys')
  })

  it('gives the services their turns: before the first login, before the node counts, and last', () => {
    const serviceSteps = serviceAt(['join']).forCluster.join
    const facts = joining(EMPTY, {services: [serviceAt(['connect', 'activate', 'fit'])], serviceSteps})
    expect(
      titles(planScaleOut(before, facts, OPTIONS)).filter((title) => /^(Service|Copy|Record|Check)/.test(title)),
    ).toEqual([
      'Service: join',
      'Copy the database from 6001 to 6003',
      'Service: connect',
      'Service: activate',
      'Record the change of standbys',
      'Check the servers',
      'Service: fit',
    ])
  })

  it('still fits the services where the cluster has the nodes, since a run may have ended before that', () => {
    expect(titles(planScaleOut({...before, services: [serviceAt(['fit'])]}, null, OPTIONS))).toEqual(['Service: fit'])
  })

  it('forecasts a Normal cluster in which the node confirms commits', () => {
    const after = afterScaleOut(before, joining(EMPTY))
    expect(stateOf(after)).toBe('Normal')
    expect(after.record.quorum.rules).toEqual([{primary: 6001, confirmers: [6002, 6003], count: 1, etcd: null}])
  })

  it.each([
    ['has been a primary', stoppedPrimary(), ['DIRECTORY_IN_USE']],
    ['has followed a later primary', stoppedStandby(6001, {generation: 2}), ['DIRECTORY_IN_USE']],
    ['is still a standby', stoppedStandby(6001), []],
  ])('judges a former node that %s', (_, instance, codes) => {
    const {added, primary: leader} = joining(instance, {record: {removed: [{id: 6000, host: '192.0.2.3'}]}})
    expect(checkNotPromoted(added[0], leader).map(({code}) => code)).toEqual(codes)
  })

  it('refuses a host of another CPU than --cpu names', () => {
    const [node] = joining(EMPTY).added
    expect(['aarch64', 'x86_64', undefined].map((cpu) => checkCpu(node, cpu).length)).toEqual([1, 0, 0])
  })
})
