import {describe, expect, it} from 'vitest'
import {readRecovery} from '../../../../src/operations/backup/recovery-target.js'
import {planCancel} from '../../../../src/operations/backup/restore-cancel.plan.js'
import {planRestoreAfterInstall} from '../../../../src/operations/backup/restore-new-hosts.plan.js'
import {planRestore} from '../../../../src/operations/backup/restore.plan.js'
import {outlineOf} from '../../../../src/plan/outline.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {
  primary,
  refusalOf,
  standby,
  stoppedPrimary,
  stoppedStandby,
  titles,
  UNREACHABLE,
} from '../../cluster/fake-cluster.js'
import {
  argsOf,
  backup,
  backupRecord,
  choiceFor,
  destructiveIn,
  history,
  kinds,
  running,
  timeAt,
  withBackups,
} from './support.js'

const COPY = 'Restore backup A beside 6001, and replay its WAL up to the target'
const TAKES_OVER = 'Record that the restore takes over'
const FIRST_BACKUP = [
  'Unlock the restored cluster, look again, and plan its first backup',
  'Take a full backup of 6001',
]
const AT_TEN = {targetTime: timeAt(10)}
const pair = () => [primary(), standby(6001)]
const stopped = () => [stoppedPrimary(), stoppedStandby(6001)]

function optionsOf(given) {
  const mappings = {tablespaces: new Map(), externals: new Map(), skipExternals: false}
  return {action: 'restore', timeoutMs: 1000, ...mappings, ...given, recovery: readRecovery(given)}
}

function beginningOf({recovery}, stored = history([backup('A', 2)])) {
  const names = {stamp: 'STAMP', nextHistory: 'next', now: 'NOW'}
  const hosts = {
    places: {},
    tablespaces: {},
    otherTablespaces: [],
    closedDir: null,
    hasDirectories: true,
    hasAccess: true,
  }
  return {choice: choiceFor(recovery, stored), ...names, ...hosts}
}

function plan({cluster = withBackups(pair()), stored, facts, progress = null, ...given} = {}) {
  const options = optionsOf(given)
  return planRestore(cluster, {progress, beginning: {...beginningOf(options, stored), ...facts}}, options)
}

const upTo = (planned, title) => titles(planned).slice(0, titles(planned).indexOf(title) + 1)
const changesOf = (planned, title) => actionsOf(planned.steps).find((step) => step.title === title).args.changes
const underWay = (more) => ({...argsOf(plan({...AT_TEN, action: 'pause'}), 'pause-restore').restore, ...more})

describe('a restore to a time', () => {
  it('reaches the target before it stops anything, and ends with a backup', () => {
    expect(titles(plan(AT_TEN))).toEqual([
      COPY,
      TAKES_OVER,
      'Stop 6001',
      'Stop 6002',
      'Archive the WAL that 6001 has left, if the repository answers',
      'Set the old data of 6001 aside',
      'Set the old data of 6002 aside',
      'Record that a new history begins',
      'Connect the nodes to the repository at 192.0.2.20:/srv/b',
      'Put the copy in place on 6001',
      'Give 6001 its own settings again',
      'Start 6001 as the primary',
      'Begin archiving WAL, and check that it arrives',
      "Renew the replication account's password",
      'Copy the database from 6001 to 6002',
      'Give 6002 its own settings again',
      'Start 6002 as a standby of 6001',
      'Check the servers',
      'Record that the restore is complete',
      ...FIRST_BACKUP,
    ])
  })

  it('marks what replaces data, and what ends the way back', () => {
    expect(destructiveIn(plan(AT_TEN))).toEqual(
      expect.arrayContaining([TAKES_OVER, 'Set the old data of 6002 aside', 'Put the copy in place on 6001']),
    )
    expect(destructiveIn(plan(AT_TEN))).not.toContain(COPY)
  })

  it('counts a failed copy as a refusal only if that leaves nothing behind', () => {
    const changes = (more) => actionsOf(plan({...AT_TEN, ...more}).steps)[0].changes
    expect([changes(), changes({facts: {hasDirectories: false}})]).toEqual(['on success', undefined])
  })

  it('stops first where a tablespace is newer than the backup, and moves the data before the copy', () => {
    const facts = {tablespaces: {7: '/srv/new'}}
    expect(upTo(plan({...AT_TEN, facts}), COPY).slice(-4)).toEqual([
      TAKES_OVER,
      'Set the old data of 6001 aside',
      'Set the old data of 6002 aside',
      COPY,
    ])
    expect(refusalOf(() => plan({targetXid: '700', facts}))).toBe('3 NOT_POSSIBLE')
    expect(refusalOf(() => plan({...AT_TEN, action: 'pause', facts}))).toBe('3 NOT_POSSIBLE')
  })
})

describe('a restore to the end of the archive', () => {
  it('stops the cluster and archives all its WAL before the copy, which can be undone until then', () => {
    const planned = plan()
    expect(upTo(planned, TAKES_OVER)).toEqual([
      'Check that WAL is archived',
      'Read backup A and its WAL',
      'Record that the restore stops the cluster',
      'Stop 6001',
      'Stop 6002',
      'Archive the WAL that 6001 has left',
      COPY,
      TAKES_OVER,
    ])
    const undoHint = expect.stringContaining('restore -n c1 --cancel')
    expect(argsOf(planned, 'finish-archive')).toMatchObject({mustBeWhole: true, undoHint})
    expect(argsOf(planned, 'make-restore-copy')).toMatchObject({undoHint})
  })

  it('offers no way back once an earlier restore has moved data', () => {
    const planned = plan({cluster: withBackups(stopped(), {restore: underWay({state: 'switching', canCancel: false})})})
    expect(argsOf(planned, 'finish-archive')).toEqual({member: expect.anything(), mustBeWhole: false})
  })

  it('warns that a primary which is down has commits that are lost', () => {
    const planned = plan({cluster: withBackups(stopped())})
    expect([titles(planned)[0], planned.warnings[0]]).toEqual([COPY, expect.stringContaining('The primary is down')])
  })
})

describe('the backup after a restore', () => {
  it('is of the new primary, in the new history, and is shown with its retention', () => {
    const cluster = withBackups(stopped(), {backup: backupRecord({retentionRedundancy: 1})})
    const planned = plan({...AT_TEN, cluster, id: 6002})
    expect(kinds(planned).slice(-3)).toEqual(['plan-first-backup', 'take-backup', 'expire-backups'])
    const {member, kind} = argsOf(planned, 'take-backup')
    expect([member.node.id, member.cluster.backup.history, kind]).toEqual([6002, 'next', 'full'])
  })

  it('can be skipped', () => {
    expect(titles(plan({skipBackup: true})).at(-1)).toBe('Record that the restore is complete')
  })
})

describe('a node that cannot take part', () => {
  const lost = () => withBackups([primary(), standby(6001), UNREACHABLE])

  it('refuses the restore, but not a pause', () => {
    expect(refusalOf(() => plan({cluster: lost()}))).toBe('3 SSH_TIMEOUT')
    expect(refusalOf(() => plan({cluster: withBackups([primary(), stoppedStandby(6001, {data: 'foreign'})])}))).toBe(
      '3 NODE_GONE',
    )
    expect(refusalOf(() => plan({cluster: lost(), action: 'pause'}))).toBe('no refusal')
  })

  it('is fenced by force, in a new term', () => {
    const cluster = lost()
    const planned = plan({cluster, force: true})
    const {term, failovers, nodes} = changesOf(planned, 'Record that a new history begins')
    expect([term, failovers]).toEqual([cluster.record.term + 1, 1])
    expect(nodes.map(({membership, mayBeAhead}) => [membership, mayBeAhead])).toEqual([
      ['member', undefined],
      ['member', undefined],
      ['fenced', true],
    ])
    expect(planned.warnings).toContainEqual(expect.stringContaining('6003'))
    expect(changesOf(plan(), 'Record that a new history begins').term).toBeUndefined()
  })
})

describe('pausing and resuming', () => {
  const copied = {hasCopy: true, isPlaced: false, asideIds: []}

  it('pauses with the cluster untouched, and discards an earlier copy', () => {
    const planned = plan({action: 'pause'})
    expect([titles(planned), destructiveIn(planned)]).toEqual([[COPY, 'Record that the restore is paused'], []])
    expect(argsOf(planned, 'pause-restore').restore.description).toBe('the end of the archive as it was at NOW')
    const again = plan({action: 'pause', cluster: withBackups(pair(), {restore: underWay()})})
    expect([destructiveIn(again), again.warnings]).toEqual([[COPY], [expect.stringContaining('is discarded')]])
  })

  it('records the request as the last release did', () => {
    const {restore} = argsOf(plan({action: 'pause', targetName: 'end of day'}), 'pause-restore')
    expect(restore.request).toBe('[{"kind":"name","value":"end of day"},null,null,[],[],null]')
  })

  it('goes on from the copy', () => {
    const planned = plan({action: 'resume', cluster: withBackups(pair(), {restore: underWay()}), progress: copied})
    expect(upTo(planned, TAKES_OVER)).toEqual(['Archive the last WAL, if the repository answers', TAKES_OVER])
    expect(titles(planned).slice(-2)).toEqual(FIRST_BACKUP)
  })

  it('never sets aside data that the restore has put in place', () => {
    const cluster = withBackups(pair(), {restore: underWay({state: 'switching', canCancel: false})})
    const progress = {hasCopy: true, isPlaced: true, asideIds: [6001, 6002]}
    for (const retry of [{action: 'resume'}, AT_TEN])
      expect(destructiveIn(plan({...retry, cluster, progress}))).toEqual([])
    expect(titles(plan({targetTime: timeAt(11), cluster, progress}))).toContain(COPY)
  })

  it('has nothing to resume without a copy', () => {
    const cluster = withBackups(pair(), {restore: underWay()})
    expect(refusalOf(() => plan({action: 'resume'}))).toBe('3 NOTHING_TO_RESUME')
    expect(refusalOf(() => plan({action: 'resume', cluster, progress: {...copied, hasCopy: false}}))).toBe(
      '3 NOTHING_TO_RESUME',
    )
  })
})

describe('what refuses a restore', () => {
  const having = (path, oid) => ({stored: history([backup('A', 2, {places: [{path, oid}]})])})
  const occupied = (tablespaces) => ({facts: {places: {6002: {occupied: ['/srv/space'], tablespaces}}}})

  it.each([
    ['3 NO_BACKUP_SETUP', {cluster: withBackups(pair(), {backup: null})}],
    ['3 OPERATION_UNFINISHED', {cluster: withBackups(pair(), {phase: 'uninstalling'})}],
    ['3 OPERATION_UNFINISHED', {cluster: withBackups(pair(), {restore: {state: 'switching'}}), action: 'pause'}],
    ['3 UPGRADE_UNDER_WAY', {cluster: withBackups(pair(), {upgrade: {state: 'upgraded', kind: 'binaries', to: {}}})}],
    ['3 TARGET_UNFIT', {cluster: withBackups([...running(), standby(6002, {cascadeOf: 6002})]), id: 6004}],
    ['3 MAPPING_UNUSED', {tablespaces: new Map([['/srv/a', '/srv/b']])}],
    ['3 DIRECTORY_IN_USE', {...having('/srv/space', '7'), ...occupied({})}],
    ['no refusal', {...having('/srv/space', '7'), ...occupied({7: '/srv/space'})}],
    ['3 DIRECTORY_IN_USE', {facts: {closedDir: '/srv'}}],
    ['3 DIRECTORY_IN_USE', having('/c', null)],
    ['no refusal', {...having('/c', null), skipExternals: true}],
  ])('%s (case %#)', (expected, given) => expect(refusalOf(() => plan(given))).toBe(expected))
})

describe('a restore onto new hosts', () => {
  const options = optionsOf({})
  const after = (about) => {
    const stored = history([backup('A', 2)], {where: 'c1/lost', isAnothers: true, ...about})
    return planRestoreAfterInstall(withBackups(pair()), beginningOf(options, stored), options)
  }

  it('shows the restore, its warnings and its backup before the install', () => {
    expect(titles(after()).slice(0, 2)).toEqual(['Look again, and plan the restore', COPY])
    expect(titles(after()).slice(-2)).toEqual(FIRST_BACKUP)
    expect(outlineOf(after()).warnings).toContainEqual(expect.stringContaining('c1/lost'))
  })

  it.each([{catalog: '13'}, {user: 'postgres'}])('is refused before the install for a backup with %j', (about) => {
    expect(refusalOf(() => after(about))).toBe('3 BACKUP_UNFIT')
  })
})

describe('cancelling', () => {
  const REMOVAL = ['Remove the copy', 'Record that the restore is cancelled']
  const cancel = (instances, restore, hasTraces = false) =>
    planCancel(withBackups(instances, {restore}), {hasTraces}, 1000)
  const stopping = (canCancel) => underWay({state: 'switching', canCancel})

  it('removes a paused copy, or what a killed restore has left', () => {
    expect(titles(cancel(pair(), underWay()))).toEqual(REMOVAL)
    expect(titles(cancel(pair(), null, true))).toEqual(REMOVAL)
    expect(titles(cancel(pair(), null))).toEqual([])
  })

  it('shows the start of a cluster that the restore has stopped', () => {
    const planned = titles(cancel(stopped(), stopping(true)))
    expect(planned.slice(0, 3)).toEqual([...REMOVAL, 'Look again, and plan the start of the cluster'])
    expect(planned).toEqual(expect.arrayContaining(['Start 6001 as the primary', 'Start 6002 as a standby of 6001']))
  })

  it('cancels, with a warning, although the cluster cannot start', () => {
    const planned = cancel([UNREACHABLE, stoppedStandby(6001)], stopping(true))
    expect(titles(planned).slice(0, 2)).toEqual(REMOVAL)
    expect(outlineOf(planned).warnings).toEqual([expect.stringContaining('will not start')])
  })

  it('is refused once data has moved', () => {
    expect(refusalOf(() => cancel(stopped(), stopping(false)))).toBe('3 NOT_POSSIBLE')
  })
})
