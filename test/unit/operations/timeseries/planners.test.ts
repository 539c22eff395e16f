import {describe, expect, it} from 'vitest'
import {planTimeSeries, setUpTimeSeries} from '../../../../src/operations/timeseries/declared.plan.js'
import {planMaintain} from '../../../../src/operations/timeseries/maintain.plan.js'
import {planPlugin} from '../../../../src/operations/timeseries/plugin.plan.js'
import {planDropPolicies, planPolicyChange} from '../../../../src/operations/timeseries/policies.plan.js'
import {
  planConvertTable,
  planCreateTable,
  planTablePolicy,
  tableName,
} from '../../../../src/operations/timeseries/tables.plan.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {
  destructiveKinds,
  observed,
  primary,
  recordOf,
  refusalOf,
  standby,
  stoppedPrimary,
  titles,
  UNREACHABLE,
} from '../../cluster/fake-cluster.js'

const pair = (changes) => observed([standby(6002), primary()], changes)
const SCHEDULE = {databases: ['iot'], intervalSeconds: 60}
const UQBAR = {software: {...recordOf([]).software, engine: 'uqbar'}}

const policy = (name, duration, isDefault = false) => ({
  name,
  duration,
  chunk_group_duration: '1 day',
  default: isDefault,
})
const INFINITY = policy('infinity', '00:00:00', true)
const trialOf = (before, after, shortened = []) => ({database: 'iot', statements: 'SQL', before, after, shortened})

describe('the plugin', () => {
  const plan = (cluster, plugin, seconds) => planPlugin(cluster, [{database: 'iot', plugin}], seconds)

  it('is made on the primary before the schedule that calls it', () => {
    const made = plan(pair(), 'missing')
    expect(titles(made)).toEqual([
      'Create the time-series objects in iot',
      'Have the primary maintain the tables every 5m',
    ])
    expect(actionsOf(made.steps)[0]).toMatchObject({node: 6002, changes: 'on success'})
  })

  it('plans only what differs', () => {
    const cluster = pair({timeSeries: SCHEDULE})
    expect(titles(plan(cluster, 'current'))).toEqual([])
    expect(titles(plan(cluster, 'outdated'))).toEqual(['Update the time-series objects in iot'])
    expect(titles(plan(cluster, 'current', 30))).toEqual(['Have the primary maintain the tables every 30s'])
  })

  it('keeps the databases and the interval that the schedule has', () => {
    const added = planPlugin(pair({timeSeries: SCHEDULE}), [{database: 'logs', plugin: 'current'}])
    expect(actionsOf(added.steps)[0].args.timeSeries).toEqual({databases: ['iot', 'logs'], intervalSeconds: 60})
  })

  it('gives the schedule to a node that missed it', () => {
    const cluster = pair({timeSeries: SCHEDULE})
    const [place] = Object.keys(cluster.sites)
    cluster.sites[place] = {...cluster.sites[place], copy: {...cluster.record, timeSeries: null}}
    expect(titles(plan(cluster, 'current'))).toEqual(['Have the primary maintain the tables every 1m'])
  })

  it('goes on without a host, and says so', () => {
    expect(plan(observed([primary(), UNREACHABLE]), 'missing').warnings).toEqual([
      expect.stringContaining('Node 6002 cannot be reached'),
    ])
  })

  it('is refused with no primary, or during an upgrade', () => {
    expect(refusalOf(() => plan(observed([stoppedPrimary()]), 'missing'))).toBe('3 NO_PRIMARY')
    const upgrade = {kind: 'binaries', state: 'upgraded', to: {version: '15.2'}}
    expect(refusalOf(() => plan(pair({upgrade}), 'missing'))).toBe('3 UPGRADE_UNDER_WAY')
  })

  it('is not needed where the server has time series', () => {
    expect(plan(pair(UQBAR), 'current')).toEqual({summary: expect.stringContaining('built in'), steps: []})
  })
})

describe('a change of policies', () => {
  it('is nothing if the trial changed nothing', () => {
    expect(titles(planPolicyChange(pair(), trialOf([INFINITY], [INFINITY]), 'Create.'))).toEqual([])
  })

  it('shows what the trial found, and runs the same statements', () => {
    const plan = planPolicyChange(pair(), trialOf([INFINITY], [INFINITY, policy('week', '7 days')]), 'Create.')
    expect(plan.summary).toBe('Create.\n  + policy week in iot: 7 days, in chunk groups of 1 day')
    expect(titles(plan)).toEqual(['Change the policies of iot'])
    expect(actionsOf(plan.steps)[0]).toMatchObject({destructive: false, args: {database: 'iot', statements: 'SQL'}})
  })

  it('is destructive if a table would lose rows', () => {
    const trial = trialOf([policy('p', '7 days')], [policy('p', '2 days')], [{table: 'public.t', duration: '2 days'}])
    const plan = planPolicyChange(pair(), trial, 'Change.')
    expect(plan.warnings).toEqual(['The next maintenance drops the rows of public.t that are older than 2 days.'])
    expect(destructiveKinds(plan)).toEqual(['change-policies'])
  })

  it('names the policies that were not there to drop', () => {
    const plan = planDropPolicies(pair(), trialOf([INFINITY, policy('a', '1 day')], [INFINITY]), ['a', 'b'])
    expect([titles(plan), plan.warnings]).toEqual([['Change the policies of iot'], ['There is no policy b.']])
  })
})

describe('a table', () => {
  const table = tableName('t', undefined)
  const under = (duration) => ({database: 'iot', statements: 'SQL', policy: {name: 'p', duration}})

  it('has a schema before its first dot, unless one is given', () => {
    expect(tableName('a.b.c', undefined)).toEqual({schema: 'a', name: 'b.c'})
    expect(tableName('a.b', 's')).toEqual({schema: 's', name: 'a.b'})
    expect(tableName('.b', undefined)).toEqual({schema: 'public', name: '.b'})
  })

  it('is created in one transaction', () => {
    const plan = planCreateTable(pair(), {database: 'iot', statements: 'SQL', owner: 'app'}, table)
    expect(plan.summary).toBe('Create the time-series table public.t in iot, owned by app.')
    expect([titles(plan), destructiveKinds(plan)]).toEqual([['Create public.t and its first chunk groups'], []])
  })

  it('is replaced by a conversion, once', () => {
    expect(destructiveKinds(planConvertTable(pair(), under(null), table))).toEqual(['convert-table'])
    expect(planConvertTable(pair(), under(null), table).warnings).toHaveLength(1)
    expect(planConvertTable(pair(), under('2 days'), table).warnings[1]).toContain('older than 2 days')
    expect(titles(planConvertTable(pair(), null, table))).toEqual([])
  })

  it('can lose rows only under a policy that ends', () => {
    expect(destructiveKinds(planTablePolicy(pair(), under(null), table))).toEqual([])
    expect(destructiveKinds(planTablePolicy(pair(), under('2 days'), table))).toEqual(['set-table-policy'])
  })
})

describe('maintenance', () => {
  const due = (action, more) => ({
    task: {
      database: 'iot',
      table: 't',
      action,
      starts: 'A',
      ends: 'B',
      bytes: 8192,
      outcome: null,
      problem: null,
      ...more,
    },
    statement: action,
  })
  const plan = (...tasks) => planMaintain(pair({timeSeries: SCHEDULE}), {databases: ['iot'], due: tasks})
  const CHECK = 'Check that every table was maintained'

  it('has a step for each task, and marks those that delete', () => {
    const all = plan(due('create'), due('drop'), due('purge'))
    expect(titles(all)).toEqual([
      'Make the chunk group of t in iot from A to B',
      'Drop the chunk group of t in iot from A to B (8 kB)',
      'Delete the rows of t in iot before B that lie in no chunk group',
      CHECK,
    ])
    expect(destructiveKinds(all)).toEqual(['drop-chunk-group', 'purge-rows'])
    expect(titles(plan())).toEqual([])
  })

  it('only warns of a busy table, and fails last for a broken one', () => {
    const [busy, failed] = ['busy', 'failed'].map((outcome) => due(outcome, {outcome, problem: 'why'}))
    expect([titles(plan(busy)), plan(busy).warnings]).toEqual([[], ['t could not be looked at: why']])
    expect(titles(plan(failed))).toEqual([CHECK])
    expect(actionsOf(plan(failed, due('create')).steps)[0].args).toMatchObject({index: 1, statement: 'create'})
  })

  it('warns of a database that no schedule has', () => {
    expect(planMaintain(pair(), {databases: ['my db'], due: []}).warnings).toEqual([
      "No schedule maintains my db. Run: ptk cluster install-plugin -n c1 timeseries -d 'my db'",
    ])
  })
})

describe("a spec's time series", () => {
  const spec = {
    databases: ['iot', 'logs'],
    intervalSeconds: 60,
    policies: [
      {name: 'infinity', database: 'iot', duration: '0', isDefault: false},
      {name: 'week', database: 'iot', duration: '7 days', isDefault: true},
    ],
  }
  const settled = pair({timeSeries: {databases: spec.databases, intervalSeconds: 60}})
  const current = (database, after = [INFINITY]) => ({
    database,
    plugin: 'current',
    trial: {...trialOf([INFINITY], after), database},
  })

  it('are forecast in full for databases that do not exist yet', () => {
    const plan = {summary: '', steps: [setUpTimeSeries(pair(), [], spec)]}
    expect(titles(plan)).toEqual([
      'Look again, and plan the set-up of time series',
      'Create the time-series objects in iot',
      'Create the time-series objects in logs',
      'Have the primary maintain the tables every 1m',
      'Change the policies of iot',
    ])
    expect(actionsOf(plan.steps).at(-1).args.statements.split('\n')).toEqual([
      expect.stringMatching(/alter_policy\(.*infinity/),
      expect.stringMatching(/create_policy\(.*week/),
      expect.stringMatching(/set_default_policy\(.*week/),
    ])
    expect(planTimeSeries(pair(), [], spec).differences).toEqual(['+ timeseries, in iot, logs'])
  })

  it('take no step where all is as declared', () => {
    expect(actionsOf([setUpTimeSeries(settled, [current('iot'), current('logs')], spec)])).toEqual([])
  })

  it('differ by their policies alone once the plugin is there', () => {
    const iot = current('iot', [INFINITY, policy('week', '7 days')])
    const added = '+ policy week in iot: 7 days, in chunk groups of 1 day'
    expect(planTimeSeries(settled, [iot, current('logs')], spec).differences).toEqual([added])
    expect(planTimeSeries(settled, [iot], spec).differences).toEqual(['~ timeseries, in iot, logs', added])
  })
})
