import {describe, expect, it} from 'vitest'
import {actionsOf} from '../../../src/plan/step.js'
import {planCacheRemoval} from '../../../src/tools/download/cache.plan.js'
import {planObtain} from '../../../src/tools/download/obtain.plan.js'
import {planPtkc} from '../../../src/tools/exec/ptkc.plan.js'
import {planLoad} from '../../../src/tools/meta/load.plan.js'
import {planPrune} from '../../../src/tools/meta/prune.plan.js'
import {planSelfUpgrade} from '../../../src/tools/self/upgrade.plan.js'
import {observed, primary, recordOf, refusalOf, standby, titles, UNREACHABLE} from '../cluster/fake-cluster.js'

const marks = (plan) => actionsOf(plan.steps).map(({destructive}) => destructive)

describe('removing from the cache', () => {
  const cached = ['a', 'b'].map((name) => ({name, bytes: 2 ** 20}))

  it('takes the named package, or all', () => {
    expect(titles(planCacheRemoval(cached, 'b'))).toEqual(['Remove b'])
    expect(marks(planCacheRemoval(cached))).toEqual([true, true])
    expect(titles(planCacheRemoval([]))).toEqual([])
  })

  it('refuses a name that it does not have', () => {
    for (const name of ['..', '']) expect(refusalOf(() => planCacheRemoval(cached, name))).toBe('2 NOT_CACHED')
  })
})

describe('getting a package', () => {
  const WANTED = {kind: 'download-package', shown: 'URL', name: 'p', path: '/p', urlKey: 'here', isAnySourceGood: false}
  const plan = (wanted, present) => planObtain({...WANTED, ...wanted}, present)
  const from = (urlKey) => ({sha256: 'one', origin: {urlKey}})
  const loose = {sha256: 'one', origin: null}

  it('keeps a copy that is known to be the same', () => {
    expect(titles(plan({}, null))).toEqual(['Download p'])
    expect(titles(plan({}, from('here')))).toEqual([])
    expect(titles(plan({isAnySourceGood: true}, from('mirror')))).toEqual([])
    expect(titles(plan({sha256: 'one'}, loose))).toEqual([])
  })

  it('refuses to replace one that may be another', () => {
    expect(refusalOf(() => plan({}, from('elsewhere')))).toBe('3 FILE_EXISTS')
    expect(refusalOf(() => plan({sha256: 'two'}, from('here')))).toBe('3 FILE_EXISTS')
    expect(refusalOf(() => plan({isAnySourceGood: true}, loose))).toBe('3 FILE_EXISTS')
  })

  it('is destructive only where force replaces a file', () => {
    expect([null, loose].flatMap((present) => marks(plan({force: true}, present)))).toEqual([false, true])
  })
})

describe('ptkc', () => {
  it('is written where it differs', () => {
    expect(titles(planPtkc(observed([primary(), standby(6001)]), [6001], {}))).toEqual(['Write ptkc on 6002'])
  })

  it('needs every host, unless one node is named', () => {
    const cluster = observed([primary(), UNREACHABLE])
    expect(refusalOf(() => planPtkc(cluster, [], {}))).toBe('3 SSH_TIMEOUT')
    expect(titles(planPtkc(cluster, [], {id: 6001}))).toEqual(['Write ptkc on 6001'])
  })
})

describe('pruning', () => {
  it('needs every host to say that the cluster is gone', () => {
    const doubt = {code: 'SSH_TIMEOUT', message: 'no answer'}
    expect(refusalOf(() => planPrune('c1', {isOnHosts: true, doubt}))).toBe('3 CLUSTER_EXISTS')
    expect(refusalOf(() => planPrune('c1', {isOnHosts: false, doubt}))).toBe('3 SSH_TIMEOUT')
    const plan = planPrune('c1', {isOnHosts: false, doubt: null})
    expect([titles(plan), marks(plan), plan.warnings]).toEqual([['Forget cluster c1'], [true], []])
  })

  it('warns where no host was asked', () => {
    expect(planPrune('c1', null).warnings).toEqual([expect.stringContaining('Whatever is on its hosts stays')])
  })
})

describe('loading a dump', () => {
  const record = (changes) => recordOf([{}], {id: 'one', revision: 5, ...changes})
  const logins = {dump: {routes: ['theirs'], warnings: ['no key']}, merged: {routes: ['ours'], warnings: []}}
  const plan = (known, force, others = []) =>
    planLoad(
      {
        dumped: [record(), ...others].map((each) => ({record: each, logins})),
        here: known.map((each) => ({name: each?.name ?? 'c1', record: each})),
      },
      {file: 'dump', force},
    )

  it("adds an unknown cluster with the dump's logins, and updates a known one with this machine's", () => {
    expect([titles(plan([])), plan([]).warnings]).toEqual([['Add cluster c1, on theirs'], ['no key']])
    const update = plan([record({revision: 4})])
    expect([titles(update), update.warnings, marks(update)]).toEqual([['Update cluster c1, on ours'], [], [false]])
    expect(titles(plan([record()]))).toEqual([])
  })

  it('replaces a newer copy only by force', () => {
    const newer = [record({revision: 6})]
    expect([titles(plan(newer)), plan(newer).warnings]).toEqual([[], [expect.stringContaining('and stays')]])
    expect([titles(plan(newer, true)), marks(plan(newer, true))]).toEqual([['Update cluster c1, on theirs'], [true]])
  })

  it('forgets another cluster of the name, or an unreadable one, only by force', () => {
    for (const namesake of [record({id: 'two'}), null]) {
      expect(refusalOf(() => plan([namesake]))).toBe('3 NAME_TAKEN')
      expect(marks(plan([namesake], true))).toEqual([true])
    }
  })

  it('forgets the former name of a cluster, unless the dump gives that to another', () => {
    const formerName = (others) =>
      actionsOf(plan([record({name: 'old', revision: 4})], true, others).steps)[0].args.formerName
    expect([formerName([]), formerName([record({id: 'two', name: 'old'})])]).toEqual(['old', null])
  })
})

describe('upgrading ptk', () => {
  const plan = ({version = '1.1.0', names = ['bin', 'README.md'], shadow = null, force = false}) =>
    planSelfUpgrade(
      {
        installed: {root: '/ptk', version: '1.0.0', names},
        release: {source: 'r', version, names: ['bin', 'new']},
        shadow,
      },
      force,
    )

  it('tries the release before it replaces the old one', () => {
    expect(titles(plan({}))).toEqual([
      'Unpack ptk 1.1.0, and see that it runs',
      'Switch to it, and see that ptk is now 1.1.0',
    ])
    expect(actionsOf(plan({}).steps)).toMatchObject([{changes: 'never'}, {destructive: true}])
    expect(plan({shadow: '/bin/ptk'}).warnings).toEqual([expect.stringContaining('/bin/ptk')])
  })

  it('goes back only by force', () => {
    expect(refusalOf(() => plan({version: '1.0.0'}))).toBe('3 NOT_NEWER')
    expect(titles(plan({version: '0.9.0', force: true}))).toHaveLength(2)
  })

  it('never deletes a file that no release has', () => {
    expect(refusalOf(() => plan({names: ['bin', '.git'], force: true}))).toBe('3 NOT_REPLACEABLE')
    expect(titles(plan({names: ['bin', 'new']}))).toHaveLength(2)
  })
})
