import {describe, expect, it} from 'vitest'
import {placeOf} from '../../../../src/cluster/observation.js'
import {firstQuorum} from '../../../../src/cluster/quorum/settled.js'
import {planGiveUp} from '../../../../src/operations/adopt/give-up.plan.js'
import {planInitCluster} from '../../../../src/operations/adopt/init-cluster.plan.js'
import {
  planManage,
  planManaged,
  requireAdoptable,
  requireSameNodes,
} from '../../../../src/operations/adopt/manage.plan.js'
import {planTakeover, requireStandbysOf} from '../../../../src/operations/adopt/takeover.plan.js'
import {planThrowout} from '../../../../src/operations/adopt/throwout.plan.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {
  observed,
  primary,
  recordOf,
  refusalOf,
  standby,
  stoppedStandby,
  titles,
  UNREACHABLE,
} from '../../cluster/fake-cluster.js'
import {bareHost, serviceAt, withHosts} from '../../cluster/fake-hosts.js'

const OPTIONS = {timeoutMs: 1000}
const OPENGAUSS = {software: {...recordOf([]).software, engine: 'opengauss'}}
/** It streams under a name that is not ptk's. */
const stranger = (more) => standby(null, more)

function found(instances, ids, record, hostOf) {
  const {cluster, added} = withHosts(observed(instances, record), ids, hostOf)
  const members = added.map((member) => ({...member, binDir: '/usr/pg/bin'}))
  const nodes = cluster.nodes.map((member) => members.find(({node}) => node.id === member.node.id) ?? member)
  return {cluster: {...cluster, nodes}, members}
}

describe('manage', () => {
  const running = (instances, record, hostOf) => found(instances, [6001, 6002], {phase: 'adopting', ...record}, hostOf)
  const plan = (record) => {
    const {cluster, members} = running([primary(), stranger()], record)
    return planManage(cluster, {members, primary: members[0]}, 1000)
  }

  it('saves the files before it changes them, and closes the way back last', () => {
    expect(titles(plan()).slice(7)).toEqual([
      'Save the configuration files as they are',
      "Create ptk's replication account",
      "Add ptk's settings and hba lines",
      "Let 6002 stream under ptk's name for it",
      'Set up the environment of 6001',
      'Set up the environment of 6002',
      'Set up the start at boot (cron) of 6001',
      'Set up the start at boot (cron) of 6002',
      'Check the servers',
      'Record that the cluster is adopted',
      'Drop the slots that the standbys have left',
    ])
    const actions = actionsOf(plan().steps)
    expect(actions.filter(({destructive}) => destructive).map(({kind}) => kind)).toEqual(['drop-former-slots'])
    expect(actions.find(({kind}) => kind === 'stage-installed-software').args.binDir).toBe('/usr/pg/bin')
  })

  it('restarts a standby, with a warning, where only a start renames it', () => {
    const made = plan(OPENGAUSS)
    expect(titles(made).filter((title) => /^Restart/.test(title))).toEqual([
      "Restart 6002 to stream under ptk's name for it",
    ])
    expect(made.warnings.join()).toContain('Standby 6002')
  })

  const inUse =
    (path, name = 'mine') =>
    () =>
      bareHost({directories: {[path]: {entries: [name], marker: '', linkTarget: ''}}})
  it.each([
    ['no primary', [stranger(), stranger()], undefined, '3 NOT_ADOPTABLE'],
    ['two primaries', [primary(), primary()], undefined, '3 NOT_ADOPTABLE'],
    ['a standby of another database', [primary(), stranger({systemId: '2'})], undefined, '3 NOT_ADOPTABLE'],
    ["files where ptk's own go", [primary(), stranger()], inUse('/c/app.versions'), '3 DIRECTORY_IN_USE'],
    [
      'the build that an earlier adoption left',
      [primary(), stranger()],
      inUse('/c/app.versions', '15.1-a'),
      'no refusal',
    ],
    ['files in the data directory', [primary(), stranger()], inUse('/c/data'), 'no refusal'],
  ])('judges %s', (_, instances, hostOf, expected) => {
    const {cluster, members} = running(instances, {}, hostOf)
    expect(refusalOf(() => requireAdoptable(cluster, members))).toBe(expected)
  })

  it('goes on only with the nodes that it has begun with, in their order', () => {
    const begun = recordOf([{}, {}])
    const verdict = (nodes) => refusalOf(() => requireSameNodes({selector: '-n c1'}, {nodes}, begun))
    expect([begun.nodes, begun.nodes.slice(1), begun.nodes.toReversed()].map(verdict)).toEqual([
      'no refusal',
      '3 SPEC_DIFFERS',
      '3 SPEC_DIFFERS',
    ])
  })

  it('drops the former slots of an adopted cluster, if a run ended before that', () => {
    const managed = (formerSlots) => titles(planManaged({...observed([primary()], {formerSlots}), isRemembered: true}))
    expect(managed([])).toEqual([])
    expect(managed(['old'])).toEqual(['Drop the slots that the standbys have left'])
  })
})

describe('takeover', () => {
  function joining(instance) {
    const quorum = firstQuorum(recordOf([{}]), 6001)
    const {cluster, members} = found([primary(), {...instance, membership: 'joining'}], [6002], {quorum})
    return {enlarged: cluster, primary: cluster.nodes[0], added: members, security: {}, serviceSteps: []}
  }

  it('copies no data, and admits the standby once it streams as a node', () => {
    expect(titles(planTakeover(joining(stranger()), 1000)).slice(0, 7)).toEqual([
      'Make the cluster expect the new nodes',
      'Prepare the directories of 6002',
      'Put PostgreSQL 15.1 on 6002',
      'Link /c/app to 15.1 on 6002',
      "Give the new nodes the replication account's password",
      "Give them the cluster's settings",
      'Point 6002 at 6001',
    ])
    expect(titles(planTakeover(joining(stranger()), 1000))).toContain('Record the change of standbys')
    expect(titles(planTakeover(null, 1000))).toEqual([])
  })

  it.each([
    [primary(), '3 NOT_ADOPTABLE'],
    [stranger({version: '15.2'}), '3 BUILDS_DIFFER'],
    [stranger(), 'no refusal'],
  ])('takes only a standby of the same version (%#)', (instance, expected) => {
    const {enlarged, primary: leader, added} = joining(instance)
    expect(refusalOf(() => requireStandbysOf(enlarged, leader, added))).toBe(expected)
  })
})

describe('throwout', () => {
  it('neither stops the server of a standby nor deletes its files', () => {
    const cluster = {...observed([primary(), standby(6001), standby(6001)]), services: [serviceAt([], ['release'])]}
    const all = titles(planThrowout(cluster, {id: 6003, ...OPTIONS}))
    expect(all[0]).toBe('Service: release')
    expect(all.filter((title) => /^(Stop 6|Delete)/.test(title))).toEqual([])
    expect(all).toContain("Remove the cluster's record from 192.0.2.3")
  })

  it('lets the primary go only as the last node, which leaves the cluster empty', () => {
    expect(refusalOf(() => planThrowout(observed([primary(), standby(6001)]), {id: 6001, ...OPTIONS}))).toMatch(/^3 /)
    const last = {...observed([primary()]), services: [serviceAt(['vacate', 'end'], ['detach', 'remove'])]}
    expect(titles(planThrowout(last, {id: 6001, ...OPTIONS}))).toEqual([
      'Service: detach',
      'Service: remove',
      'Service: vacate',
      'Remove the start at boot and the environment of 6001',
      "Remove the cluster's record from 192.0.2.1",
      'Record that the cluster is empty',
    ])
  })
})

describe('throwout --all', () => {
  const adopting = (instances, record) => observed(instances, {phase: 'adopting', ...record})
  const giveUp = (cluster, keptIds = [], force = false) => planGiveUp(cluster, {keptIds}, {...OPTIONS, force})

  it('refuses a cluster that is adopted, and a lost host unless it is forced', () => {
    expect(refusalOf(() => giveUp(observed([primary()])))).toBe('3 NOT_ADOPTABLE')
    const cluster = adopting([primary(), UNREACHABLE])
    expect(refusalOf(() => giveUp(cluster))).toBe('3 SSH_TIMEOUT')
    expect(giveUp(cluster, [], true).warnings.at(-1)).toContain('Node 6002')
  })

  it('restarts only the standbys that it may have renamed, also one that it left stopped', () => {
    const plan = giveUp(adopting([primary(), standby(6001), standby(6001), stoppedStandby(6001)], OPENGAUSS), [6003])
    expect(titles(plan).slice(0, 6)).toEqual([
      'Put the configuration files back',
      'Restart 6002 under its former name',
      'Restart 6004 under its former name',
      "Drop ptk's slots",
      'Wait for the standbys to stream',
      "Remove ptk's markers",
    ])
    expect(titles(plan).at(-1)).toBe('Record that the cluster is empty')
  })

  it('finishes on a host that was away, and has nothing to do once the cluster is empty', () => {
    const cluster = adopting([UNREACHABLE, standby(6001)])
    const sites = {...cluster.sites, [placeOf(cluster.record.nodes[0])]: {copy: null, fault: null}}
    expect(titles(giveUp({...cluster, sites}))).toContain("Remove the cluster's record from 192.0.2.2")
    expect(titles(giveUp(observed([])))).toEqual([])
  })

  it('leaves alone a host that now holds another cluster', () => {
    const cluster = adopting([primary(), standby(6001)])
    const place = placeOf(cluster.record.nodes[1])
    const sites = {...cluster.sites, [place]: {...cluster.sites[place], holdsAnother: true}}
    expect(titles(giveUp({...cluster, sites})).join()).not.toMatch(/6002|192.0.2.2/)
  })
})

describe('init-cluster', () => {
  const record = recordOf([])

  it('makes an empty cluster once, and refuses the name of one with nodes', () => {
    expect(titles(planInitCluster({known: null, record}))).toEqual(['Remember cluster c1 on this machine'])
    expect(titles(planInitCluster({known: record, record}))).toEqual([])
    expect(refusalOf(() => planInitCluster({known: recordOf([{}]), record}))).toBe('3 NAME_TAKEN')
  })
})
