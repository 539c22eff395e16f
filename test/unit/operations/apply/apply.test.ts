import {describe, expect, it} from 'vitest'
import {stringify} from 'yaml'
import {withRecord} from '../../../../src/cluster/observation.js'
import {traitsOf} from '../../../../src/engine/traits.js'
import {normalRule} from '../../../../src/engine/node/hba-rules.js'
import {planApply} from '../../../../src/operations/apply/apply.plan.js'
import {goalOf} from '../../../../src/operations/apply/goal.plan.js'
import {outlineOf} from '../../../../src/plan/outline.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {readSpecText} from '../../../../src/spec/read.js'
import {observed, primary, refusalOf, standby, stoppedStandby, titles, UNREACHABLE} from '../../cluster/fake-cluster.js'
import {EMPTY, withHosts} from '../../cluster/fake-hosts.js'

const trio = (changes) => observed([primary(), standby(6001), standby(6001)], {synchronousIsDefault: true, ...changes})

function specOf(global = {}, hosts = [1, 2, 3]) {
  const db_servers = hosts.map((last, index) => ({
    host: `192.0.2.${last}`,
    role: index === 0 ? 'primary' : 'standby',
    db_port: 26000,
    az_name: 'AZ1',
    az_priority: 1,
  }))
  const shared = {cluster_name: 'c1', engine: 'postgresql', user: 'omm', base_dir: '/c', ...global}
  return readSpecText(stringify({global: shared, db_servers}), 'spec.yaml').spec
}

/** The hosts match the spec, but for what `differ` gives. */
function plan(seen, spec, {prune, backup = null} = {}, differ = () => ({})) {
  const goal = goalOf(seen, spec, backup, prune)
  const {configuration} = traitsOf(seen.record)
  const normal = (rules) => rules.map(normalRule).filter(Boolean)
  const hba = goal.staying.map((member) => ({
    member,
    members: normal(configuration.memberRules(member)),
    clients: normal(configuration.clientRules(member)),
  }))
  const facts = {
    backup,
    isBackupSetUp: false,
    hba,
    accounts: {users: [], databases: ['postgres']},
    drift: {drifts: [], objections: []},
    scaleOut: null,
    timeSeries: [],
    ha: null,
    services: [],
    ...differ(goal, hba),
  }
  return planApply(seen, facts, spec, {prune, timeoutMs: 1000})
}

function restartForBuffers({staying}) {
  const changes = [{name: 'shared_buffers', from: null, to: '1GB'}]
  return {drift: {drifts: staying.map((member) => ({member, changes, restartFor: ['shared_buffers']})), objections: []}}
}

const BUFFERS = {db_conf: {shared_buffers: '1GB'}}
const kinds = ({steps}) => actionsOf(steps).map(({kind}) => kind)
const stepOf = ({steps}, wanted) => actionsOf(steps).findLast(({kind}) => kind === wanted)
const inOrder = (made, wanted) => expect(kinds(made).filter((kind) => wanted.includes(kind))).toEqual(wanted)

it('has no step for a cluster that matches', () => {
  const made = plan(trio(), specOf())
  expect([made.summary, made.differences, titles(made)]).toEqual(['Cluster c1 matches spec.yaml.', [], []])
})

describe('refusals', () => {
  const refused = (...given) => refusalOf(() => plan(...given))

  it('of what cannot change', () => {
    expect(refused(trio(), specOf({user: 'other'}))).toBe('3 SPEC_DIFFERS')
    expect(refused(trio(), specOf({base_dir: '/elsewhere'}))).toBe('3 SPEC_DIFFERS')
    expect(refused(trio(), specOf({hba: ['host all all']}))).toBe('3 HBA_REFUSED')
  })

  it('of a node that is not Normal, unless it is being pruned', () => {
    const stopped = observed([primary(), standby(6001), stoppedStandby(6001)])
    expect(refused(stopped, specOf())).toBe('3 NOT_NORMAL')
    expect(refused(stopped, specOf({}, [1, 2]))).toBe('3 NOT_NORMAL')
    expect(refused(stopped, specOf({}, [1, 2]), {prune: true})).toBe('no refusal')
    expect(refused(observed([primary(), standby(6001), UNREACHABLE]), specOf())).toBe('3 SSH_TIMEOUT')
  })

  it('of a setting that a server objects to, and of pruning the primary', () => {
    const objections = [{code: 'SETTING_REFUSED', message: 'No.'}]
    expect(refused(trio(), specOf(), {}, () => ({drift: {drifts: [], objections}}))).toBe('3 SETTING_REFUSED')
    expect(refused(trio(), specOf({}, [2, 3]), {prune: true})).toBe('3 IS_PRIMARY')
  })
})

it('writes hba lines only where they differ, also in their order', () => {
  const rules = ['host a a 192.0.2.0/24 md5', 'host b b 192.0.2.0/24 md5']
  const made = plan(trio({hba: rules}), specOf({hba: rules}), {}, (_, [first, second, third]) => ({
    hba: [first, {...second, clients: second.clients.toReversed()}, {...third, clients: [...third.clients, 'extra']}],
  }))
  expect(made.differences).toEqual(['~ the order of the hba lines (6002)', '- hba extra (6003)'])
  expect(titles(made).slice(0, -1)).toEqual([6002, 6003].map((id) => `Write and reload pg_hba.conf of ${id}`))
})

it('adds missing accounts with no password in the plan, and drops none', () => {
  const users = ['old', 'app'].map((name) => ({name, password: 'S3cret-of-mine', from: ['192.0.2.0/24']}))
  const made = plan(trio(), specOf({users, databases: [{name: 'shop', owner: 'app'}]}), {}, () => ({
    accounts: {users: ['old', 'stranger'], databases: ['postgres', 'other']},
  }))
  expect(made.differences).toEqual(['+ user app', '+ database shop'])
  expect(titles(made).slice(0, -1)).toEqual(['Create the accounts and databases', 'Record the spec'])
  expect(stepOf(made, 'add-accounts')).toMatchObject({node: 6001, args: {users: ['app']}})
  expect(JSON.stringify(made)).not.toContain('S3cret')
})

describe('nodes', () => {
  it('stay without --prune', () => {
    const made = plan(trio(), specOf({}, [1, 2]))
    expect([made.differences, titles(made)]).toEqual([['- node 6003 (192.0.2.3:26000)'], []])
    expect(made.warnings).toEqual(['Nodes are removed only with --prune.'])
  })

  it('are pruned each from what the one before leaves, with the deletions in sight', () => {
    const made = plan(trio(), specOf({}, [1]), {prune: true})
    const looks = actionsOf(made.steps).filter(({kind}) => kind === 'plan-scale-in')
    expect(looks.map(({args}) => args.options.id)).toEqual([6002, 6003])
    const standbysIn = ({forecast}) => stepOf(forecast, 'conclude-members').args.standbys.map(({node}) => node.id)
    expect(looks.map(standbysIn)).toEqual([[6003], []])
    const doomed = outlineOf(made).steps.flatMap(({destructive, node}) => (destructive && node ? [node] : []))
    expect([...new Set(doomed)]).toEqual([6002, 6003])
    expect(titles(made).filter((title) => title.startsWith('Look again'))).toHaveLength(2)
  })

  it('are added before any is pruned, and the new one then confirms commits', () => {
    const made = plan(trio(), specOf({}, [1, 2, 4]), {prune: true}, ({cluster}) => {
      const four = observed([primary(), standby(6001), standby(6001), {...EMPTY, membership: 'joining'}])
      const hosts = withHosts(withRecord(four, {...cluster.record, nodes: four.record.nodes}), [6004])
      const build = {software: cluster.record.software, installedIn: null}
      const joining = {enlarged: hosts.cluster, primary: hosts.cluster.nodes[0], added: hosts.added}
      return {scaleOut: {...joining, security: {}, serviceSteps: [], build, hostWarnings: ['Little memory.']}}
    })
    expect(made.differences).toEqual(['+ node 192.0.2.4:26000', '- node 6003 (192.0.2.3:26000)'])
    inOrder(made, ['plan-scale-out', 'plan-scale-in'])
    expect(stepOf(made, 'conclude-members').args.standbys.map(({node}) => node.id)).toEqual([6002, 6004])
    expect(made.claims.map(({id}) => id)).toEqual([6004, 6003])
    expect(outlineOf(made).warnings).toContain('Little memory.')
    expect(titles(made)).toContain('Let 6004 catch up')
  })

  it('let a default synchronous follow them, and change a written one', () => {
    expect(kinds(plan(trio(), specOf({}, [1]), {prune: true}))).not.toContain('plan-synchronous')
    const made = plan(trio(), specOf({synchronous: 2}))
    expect(made.differences).toEqual(['~ synchronous: 1 -> 2'])
    expect(titles(made)).toContain('Have 2 of the standbys confirm each commit')
  })
})

describe('after a restart that moves the primary', () => {
  it('the later forecasts are for the new one', () => {
    const spec = specOf({...BUFFERS, synchronous: 2, timeseries: {}, ha: {mode: 'full'}})
    const made = plan(trio(), spec, {}, restartForBuffers)
    inOrder(made, ['plan-synchronous', 'plan-time-series', 'plan-ha'])
    const primaries = ['agree-on-members', 'install-time-series', 'settle-rules'].map((kind) => stepOf(made, kind).node)
    expect(primaries).toEqual([6002, 6002, 6002])
    expect(titles(made)).toContain('Start the agents')
    expect(made.differences.slice(-3)).toEqual([
      '~ synchronous: 1 -> 2',
      '+ timeseries, in postgres',
      '+ ha, in full mode',
    ])
  })

  it('that is never a node that is to be pruned', () => {
    const made = plan(trio(), specOf(BUFFERS, [1, 3]), {prune: true}, restartForBuffers)
    expect(stepOf(made, 'agree-on-members').node).toBe(6003)
  })
})

describe('backups', () => {
  const spec = specOf({backup: {path: '/backups'}})
  const backup = {...spec.backup.policy, address: null, folder: 'c1', history: 'first'}

  it('are recorded first, and begin after the settings', () => {
    const made = plan(trio(), specOf({...BUFFERS, backup: {path: '/backups'}}), {backup}, restartForBuffers)
    expect(made.differences[0]).toBe('+ backup /backups')
    expect(titles(made)[0]).toBe('Record where backups go')
    expect(titles(made).at(-3)).toBe('Record the spec')
  })

  it('take no step once every node has them', () => {
    expect(titles(plan(trio({backup}), spec, {backup}, () => ({isBackupSetUp: true})))).toEqual([])
  })

  it('are forgotten last when the spec has none', () => {
    const made = plan(trio({backup}), specOf())
    expect(made.differences).toEqual(['- backup /backups'])
    expect(titles(made).at(-2)).toBe('Record that the cluster takes no backups')
  })
})
