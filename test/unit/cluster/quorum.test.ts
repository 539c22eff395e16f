import {describe, expect, it} from 'vitest'
import {reasonToKeep} from '../../../src/cluster/ahead.js'
import {newestOf} from '../../../src/cluster/copies.js'
import {identify} from '../../../src/cluster/identity.js'
import {laxSetting, obeys} from '../../../src/cluster/quorum/commit-wait.js'
import {riskOf} from '../../../src/cluster/quorum/fence.js'
import {isQuorum} from '../../../src/cluster/quorum/rules.js'
import {placeOf} from '../../../src/cluster/target.js'
import {synchronousNames, wantedRule} from '../../../src/engine/member.js'
import {refusal} from '../../../src/errors.js'
import {observed, primary, recordOf, refusalOf, standby, stoppedPrimary} from './fake-cluster.js'

const rule = (primary, confirmers, count, etcd = null) => ({primary, confirmers, count, etcd})
const withRules = (size, rules, more = {}) =>
  recordOf(Array(size).fill({}), {synchronous: 1, quorum: {rules, proposed: [], lossy: null, ...more}})
const subsets = (items) => items.reduce((all, item) => all.flatMap((set) => [set, [...set, item]]), [[]])

it('takes the confirmers from other zones also where HA names the hosts of each', () => {
  const zones = [
    {name: 'z1', hosts: ['192.0.2.1', '192.0.2.2']},
    {name: 'z2', hosts: ['192.0.2.3', '192.0.2.4']},
  ]
  const confirmers = {ids: [6001, 6002, 6003, 6004], otherZones: true}
  const cluster = recordOf(Array(4).fill({}), {confirmers, ha: {mode: 'lite', zones}})
  expect(wantedRule({cluster, node: cluster.nodes[0]}).confirmers).toEqual([6003, 6004])
  expect(wantedRule({cluster, node: cluster.nodes[3]}).confirmers).toEqual([6001, 6002])
})

describe('the quorums of a rule', () => {
  const shapes = [0, 1, 2, 3, 4, 5].flatMap((n) => Array.from({length: n + 1}, (_, k) => [k, n]))

  it.each(shapes)('with %i of %i meet one another, and every set that can acknowledge', (k, n) => {
    const confirmers = Array.from({length: n}, (_, index) => index + 1)
    const acknowledging = subsets(confirmers)
      .filter(({length}) => length === k)
      .map((set) => [0, ...set])
    for (const etcd of [null, 'g']) {
      const quorums = subsets([0, ...confirmers, 'etcd']).filter((ids) =>
        isQuorum(rule(0, confirmers, k, etcd), {ids, etcd: ids.includes('etcd')}),
      )
      const misses = (a) => [...quorums, ...acknowledging].some((b) => !a.some((id) => b.includes(id)))
      expect(quorums.length).toBeGreaterThan(0)
      expect(quorums.filter(misses)).toEqual([])
    }
  })
})

describe('a failover', () => {
  const narrow = rule(6001, [6002], 1)
  const wide = rule(6001, [6002, 6003], 1)

  it('must allow for a rule that is only proposed', () => {
    expect(riskOf(withRules(3, [narrow]), [6002], null)).toBeNull()
    expect(riskOf(withRules(3, [narrow], {proposed: [wide]}), [6002], null)).toContain('it takes 2 of the 2')
  })

  it('cannot be had on both sides of two nodes that are both standbys', () => {
    const record = withRules(2, [narrow, rule(6002, [6001], 1)])
    expect([[6001], [6002], [6001, 6002]].map((ids) => riskOf(record, ids, null) === null)).toEqual([
      false,
      false,
      true,
    ])
  })

  it('needs etcd unless the old primary is among the standbys', () => {
    const record = {...withRules(3, [{...wide, etcd: 'g'}]), ha: {mode: 'full', etcdGeneration: 'g'}}
    expect(riskOf(record, [6002, 6003], 'It is down.')).toContain('only etcd knows')
    expect(riskOf(record, [6001, 6002, 6003], 'It is down.')).toBeNull()
  })
})

describe('a primary', () => {
  it('is never set to a rule that is only proposed', () => {
    const cluster = withRules(3, [rule(6001, [6002], 1)], {proposed: [rule(6001, [6002, 6003], 1)]})
    expect(synchronousNames({node: cluster.nodes[0], cluster})).toBe('ANY 1 (dn_6002)')
  })

  it.each([
    ['ANY 2 (dn_6002,dn_6003)', true],
    ['first 2 ("dn_6003", DN_6002)', true],
    ['2(dn_6002, dn_6003)', true],
    ['ANY 1 (dn_6002,dn_6003)', false],
    ['ANY 2 (dn_6002,dn_6003,dn_6004)', false],
    ['ANY 2 (*)', false],
    ['dn_6002, dn_6003', false],
    ['', false],
  ])('that waits for %j obeys "2 of 6002 and 6003": %s', (names, expected) => {
    expect(obeys(names, rule(6001, [6002, 6003], 2))).toBe(expected)
  })

  it.each([
    [{}, 'synchronous_commit = off', true],
    [{synchronous_commit: 'on'}, 'synchronous_commit = local', true],
    [{synchronous_commit: 'remote_write'}, 'synchronous_commit = remote_write', false],
    [{synchronous_commit: 'remote_write'}, 'synchronous_commit = off', true],
    [{synchronous_commit: 'FALSE'}, 'synchronous_commit = off', false],
    [{most_available_sync: 'off'}, 'most_available_sync = on', true],
    [{most_available_sync: 'true'}, 'most_available_sync = on', false],
  ])('whose spec has %j and that runs with %s is lax: %s', (settings, lossy, expected) => {
    const cluster = {...withRules(2, [rule(6001, [6002], 1)]), settings}
    expect(laxSetting({node: cluster.nodes[0], cluster}, {names: 'ANY 1 (dn_6002)', lossy})).toBe(
      expected ? lossy : null,
    )
  })
})

it('the newest copy is by term, then version, then revision, and keeps the highest claim', () => {
  const copy = (term, version, revision, claimed) => ({term, version, revision, claimed})
  expect(newestOf([copy(1, 9, 99, 5), copy(2, 3, 4, 2), copy(2, 2, 50, 2)])).toEqual(copy(2, 3, 4, 5))
})

it.each([
  ['a standby that is behind', standby(6001, {walEnd: 5n}), false],
  ['a standby that is ahead', standby(6001, {walEnd: 11n, generation: 2}), true],
  ['an old primary with WAL beyond the promotion', stoppedPrimary({walEnd: 11n}), false],
  ['a node that was promoted by hand', primary({generation: 3}), true],
  ['another database', standby(6001, {systemId: '2'}), true],
])('the agent keeps the data of %s: %s', (_, instance, expected) => {
  const {nodes} = observed([primary({generation: 2, walEnd: 10n}), instance])
  expect(reasonToKeep(nodes[1], nodes[0]) !== null).toBe(expected)
})

describe('of two clusters with one name', () => {
  const {nodes} = recordOf([{}, {}, {}, {}])
  const first = {id: 'first', name: 'c1', createdAt: '1', nodes: nodes.slice(0, 2), removed: [nodes[2]]}
  const second = {id: 'second', name: 'c1', createdAt: '2', nodes: nodes.slice(2), removed: []}
  const silent = refusal('SSH_TIMEOUT', 'no answer')
  const meant = (copies, more = {}) =>
    identify(
      {name: 'c1', seeds: nodes.slice(0, 3), remembered: null, ...more},
      new Map(copies.map((copy, index) => [placeOf(nodes[index]), copy])),
    )

  it('a spec means the one that has all its hosts', () => expect(meant([first, first, second])).toBe('first'))

  it('the other is not taken for it while its own hosts are silent, or after it is gone', () => {
    expect(refusalOf(() => meant([silent, silent, second]))).toBe('3 CLUSTER_AMBIGUOUS')
    expect(meant([silent, silent, second], {remembered: first})).toBe('first')
    expect(refusalOf(() => meant([null, null, second], {remembered: first}))).toBe('3 CLUSTER_AMBIGUOUS')
  })

  it('a spec also means a cluster that was installed anew on the same hosts', () => {
    const again = {...second, nodes: nodes.slice(0, 3)}
    expect(meant([again, again, again], {remembered: first})).toBe('second')
  })
})
