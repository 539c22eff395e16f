import {describe, expect, it} from 'vitest'
import {stateOf} from '../../../../src/cluster/health.js'
import {afterInstall, planInstall, planInstalled} from '../../../../src/operations/install/install.plan.js'
import {followedBy} from '../../../../src/operations/install/sequel.js'
import {timeSeriesAndHa} from '../../../../src/operations/install/time-series-and-ha.js'
import {outlineOf} from '../../../../src/plan/outline.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {readHaText} from '../../../../src/spec/read.js'
import {
  observed,
  primary,
  refusalOf,
  standby,
  stoppedPrimary,
  stoppedStandby,
  titles,
} from '../../cluster/fake-cluster.js'
import {bareHost, EMPTY, provisionedHost, serviceAt, withHosts} from '../../cluster/fake-hosts.js'

const OPTIONS = {timeoutMs: 1000}

function seen(instances, {hostOf, record, services = [], ...changes} = {}) {
  const blank = {...observed(instances, {phase: 'installing', ...record}), services}
  const {cluster, added} = withHosts(
    blank,
    blank.record.nodes.map(({id}) => id),
    hostOf,
  )
  const specified = added.map(({node}, index) => ({
    id: node.id,
    role: index ? 'standby' : 'primary',
    initdbOptions: [],
  }))
  const build = {software: cluster.record.software, installedIn: null}
  return [cluster, {nodes: added, specified, build, findings: [], earlier: null, changed: [], ...changes}]
}

const plan = (instances, changes, options) => planInstall(...seen(instances, changes), {...OPTIONS, ...options})
const finding = (weight, item = 'Port') => ({
  weight,
  item,
  code: `A_${weight}`,
  message: `${weight}.`,
  hint: 'Act.',
  host: 'h',
})

describe('an install', () => {
  it('provisions every host, makes the primary, copies it, and records success last', () => {
    const made = plan([EMPTY, EMPTY])
    expect(titles(made)).toEqual([
      'Remember cluster c1 on this machine',
      'Create the user omm on 192.0.2.1',
      'Create the user omm on 192.0.2.2',
      'Prepare the directories of 6001',
      'Put PostgreSQL 15.1 on 6001',
      'Link /c/app to 15.1 on 6001',
      'Initialise the database on 6001',
      'Set up the environment of 6001',
      'Prepare the directories of 6002',
      'Put PostgreSQL 15.1 on 6002',
      'Link /c/app to 15.1 on 6002',
      'Set up the environment of 6002',
      'Write the settings of 6001',
      'Start 6001 as the primary',
      'Create the accounts and databases',
      'Copy the database from 6001 to 6002',
      'Write the settings of 6002',
      'Start 6002 as a standby of 6001',
      'Set up the start at boot (cron) of 6001',
      'Set up the start at boot (cron) of 6002',
      'Check the servers',
      'Record that the install is complete',
    ])
    expect(made.claims.map(({id}) => id)).toEqual([6001, 6002])
    expect(actionsOf(made.steps).filter(({destructive}) => destructive)).toEqual([])
  })

  it('resumes without repeating what is done', () => {
    const left = titles(plan([primary(), EMPTY], {hostOf: provisionedHost}))
    expect(left.filter((title) => /^(Create the user|Prepare|Put|Link|Initialise|Start 6001)/.test(title))).toEqual([])
    expect(left).toContain('Copy the database from 6001 to 6002')
  })

  it('keeps the primary of an earlier run although the spec names another', () => {
    const left = titles(plan([EMPTY, stoppedPrimary()], {hostOf: provisionedHost}))
    expect(left).toContain('Copy the database from 6002 to 6001')
    expect(left.join()).not.toContain('Initialise')
  })

  it('stops the servers before it records a changed spec, and configures them again', () => {
    const left = titles(plan([primary(), standby(6001)], {hostOf: provisionedHost, changed: ['db_conf']}))
    expect(left.slice(1, 4)).toEqual(['Stop 6001', 'Stop 6002', 'Record the changed spec'])
    expect(left).toEqual(expect.arrayContaining(['Start 6001 as the primary', 'Write the settings of 6002']))
  })

  it('refuses other initdb options only once a database is made', () => {
    const changes = {hostOf: provisionedHost, earlier: {initdbOptions: ['--locale=C']}}
    expect(refusalOf(() => plan([stoppedPrimary()], changes))).toBe('3 SPEC_DIFFERS')
    expect(refusalOf(() => plan([EMPTY], changes))).toBe('no refusal')
  })

  it.each([
    [finding('guard'), {skipCheckOs: true}, '3 A_guard'],
    [finding('need'), {}, '3 A_need'],
    [finding('need'), {skipCheckOs: true}, 'no refusal'],
    [finding('need'), {skipCheckDistro: true}, '3 A_need'],
    [finding('need', 'OS_Version'), {skipCheckDistro: true}, 'no refusal'],
  ])('judges the finding %j with %j', (found, options, expected) => {
    expect(refusalOf(() => plan([EMPTY], {findings: [found]}, options))).toBe(expected)
  })

  it('warns of a host that cannot start it at boot, of risks and of advice', () => {
    const changes = {hostOf: () => bareHost({tools: []}), findings: [finding('risk'), finding('advice')]}
    expect(plan([EMPTY], changes).warnings).toEqual([
      expect.stringContaining('neither systemd nor cron'),
      'risk. Act.',
      '1 OS setting is not as advised. See: ptk checkos -n c1 --detail',
    ])
  })

  it('starts no schedule of backups before the services are active and the standbys are made', () => {
    const services = [serviceAt(['connect', 'activate', 'fit'])]
    const all = titles(plan([EMPTY, EMPTY], {record: {backup: {path: '/b'}}, services}))
    expect(all.filter((title) => /^(Service|Start 6|Set up the env|Record)/.test(title))).toEqual([
      'Service: connect',
      'Start 6001 as the primary',
      'Service: activate',
      'Start 6002 as a standby of 6001',
      'Set up the environment of 6001',
      'Set up the environment of 6002',
      'Record that the install is complete',
      'Service: fit',
    ])
  })

  it('runs the hooks around its work, and stops the primary first if asked to leave it stopped', () => {
    const all = titles(plan([EMPTY, EMPTY], {}, {preRun: 'pre.sh', postRun: 'post.sh', leaveStopped: true}))
    expect(all.slice(1, 3)).toEqual(['Run pre.sh on 192.0.2.1', 'Run pre.sh on 192.0.2.2'])
    expect(all.slice(-5)).toEqual([
      'Run post.sh on 192.0.2.2',
      'Record that the install is complete',
      'Stop 6001',
      'Stop 6002',
      'Check the servers',
    ])
  })
})

describe('an install that has finished', () => {
  const running = {...observed([primary(), standby(6001)]), isRemembered: true}
  const stopped = {...observed([stoppedPrimary(), stoppedStandby(6001)]), isRemembered: true}

  it('has nothing to do, but for being remembered on a new machine', () => {
    expect(titles(planInstalled(running, [], OPTIONS))).toEqual([])
    expect(titles(planInstalled({...running, isRemembered: false}, [], OPTIONS))).toEqual([
      'Remember cluster c1 on this machine',
    ])
  })

  it('refuses another spec, and a stopped cluster unless it was to be left so', () => {
    expect(refusalOf(() => planInstalled(running, ['hba'], OPTIONS))).toBe('3 SPEC_DIFFERS')
    expect(refusalOf(() => planInstalled(stopped, [], OPTIONS))).toBe('3 NOT_NORMAL')
    expect(titles(planInstalled(stopped, [], {...OPTIONS, leaveStopped: true}))).toEqual([])
  })
})

describe('what follows an install', () => {
  const [cluster, facts] = seen([EMPTY, EMPTY, {...EMPTY, cascadeOf: 6002}])

  it('is forecast from a Normal cluster, with each node on its upstream', () => {
    const installed = afterInstall(cluster, facts)
    expect(stateOf(installed)).toBe('Normal')
    expect(installed.record).toMatchObject({phase: 'installed', quorum: {rules: [{primary: 6001, confirmers: [6002]}]}})
    expect(installed.nodes.map(({instance}) => instance.streamsFromId)).toEqual([null, 6001, 6002])
  })

  it('is refused beforehand where HA could never be set up', () => {
    const sequel = timeSeriesAndHa({ha: readHaText({}, 'a test')})
    const verdict = (...given) => refusalOf(() => sequel.plan(afterInstall(...seen(...given))))
    expect(verdict([EMPTY, EMPTY])).toBe('3 HA_NOT_POSSIBLE')
    expect(verdict([EMPTY, EMPTY, EMPTY], {record: {settings: {synchronous_commit: 'off'}}})).toBe('3 HA_NOT_POSSIBLE')
  })

  it('shows the steps and the warnings of time series and HA in the same plan', () => {
    const [three, threeFacts] = seen([EMPTY, EMPTY, EMPTY], {record: {synchronous: 0}})
    const sequel = timeSeriesAndHa({timeSeries: {databases: ['metrics'], policies: []}, ha: readHaText({}, 'a test')})
    const whole = followedBy(planInstall(three, threeFacts, OPTIONS), sequel.plan(afterInstall(three, threeFacts)))
    const all = titles(whole)
    const after = all.slice(all.indexOf('Record that the install is complete') + 1).join('\n')
    expect(after).toMatch(/time series[^]*metrics[^]*Put etcd on 192.0.2.1[^]*Start the agents/)
    expect(outlineOf(whole).warnings).toEqual([expect.stringContaining('synchronous goes from 0 to 1')])
    expect(whole.summary).toMatch(/^Install cluster c1.*time series.*automatic/)
  })
})
