import {expect, it} from 'vitest'
import {planSetSettings, wantedSettings} from '../../../../src/operations/settings/settings.plan.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {observed, primary, refusalOf, standby, titles, UNREACHABLE} from '../../cluster/fake-cluster.js'

const pair = (changes) => observed([primary(), standby(6001)], changes)

/** `lacking` are the nodes whose files differ. */
function planFor(seen, options, {lacking = [6001, 6002], needsRestart = false, objections = []} = {}) {
  const {cluster, names} = wantedSettings(seen, options)
  const changes = names.map((name) => ({
    name,
    from: 'x',
    to: options.set?.[name] ?? seen.record.baseline[name] ?? null,
  }))
  const drifts = cluster.nodes.map((member) =>
    lacking.includes(member.node.id)
      ? {member, changes, restartFor: needsRestart ? names : []}
      : {member, changes: [], restartFor: []},
  )
  return planSetSettings(seen, {drifts, objections}, options)
}

const set = {work_mem: '7MB'}

it('writes the files before the record, and only those that differ', () => {
  expect(titles(planFor(pair(), {set}, {lacking: [6002]}))).toEqual([
    'Write and reload the settings of 6002',
    'Record the settings',
  ])
  expect(titles(planFor(pair({settings: set}), {set}, {lacking: []}))).toEqual([])
})

it("sets one node's own value, and takes that away when all are set", () => {
  const one = wantedSettings(pair(), {set, id: 6002})
  expect([one.changes.settings, ...one.changes.nodes.map(({settings}) => settings)]).toEqual([{}, {}, set])
  const {changes} = wantedSettings(one.cluster, {set: {work_mem: '8MB'}})
  expect([changes.settings, changes.nodes[1].settings]).toEqual([{work_mem: '8MB'}, {}])
})

it('resets a setting to what the database was made with', () => {
  const seen = pair({settings: {datestyle: 'sql'}, baseline: {datestyle: 'iso'}})
  const [write, , record] = actionsOf(planFor(seen, {reset: ['DateStyle']}).steps)
  expect([write.args.reset, record.args.changes.settings]).toEqual([{datestyle: 'iso'}, {}])
})

it('warns of a pending restart, and makes none', () => {
  const plan = planFor(pair(), {set: {shared_buffers: '1GB'}}, {needsRestart: true})
  expect(plan.warnings).toEqual([
    'A restart of 6001, 6002 is pending for shared_buffers. Run: ptk cluster restart -n c1',
  ])
  expect(titles(plan).join()).not.toContain('Stop')
})

it('needs every host, unless one node is named', () => {
  const seen = observed([primary(), UNREACHABLE])
  expect(refusalOf(() => planFor(seen, {set}))).toBe('3 SSH_TIMEOUT')
  expect(refusalOf(() => planFor(seen, {set, id: 6001}))).toBe('no refusal')
})

it('refuses no setting, one that the server refuses, and one that TLS needs', () => {
  const objections = [{code: 'SETTING_REFUSED', message: 'no', hint: ''}]
  const withTls = pair({tls: {names: [], days: 825, isRequired: true}})
  expect(refusalOf(() => planFor(pair(), {}))).toBe('2 BAD_USAGE')
  expect(refusalOf(() => planFor(pair(), {set}, {objections}))).toBe('3 SETTING_REFUSED')
  expect(refusalOf(() => planFor(withTls, {set: {ssl: 'off'}}, {objections}))).toBe('3 SETTING_MANAGED')
})
