import {describe, expect, it} from 'vitest'
import {choose} from '../../../../src/operations/backup/choose.js'
import {backupStateOf} from '../../../../src/repository/catalog.js'
import {reachOf, windowsOf} from '../../../../src/operations/backup/reach.js'
import {readRecovery} from '../../../../src/operations/backup/recovery-target.js'
import {segmentName} from '../../../../src/engine/node/archive.js'

const SIZE = 2 ** 24
const NOON = Date.UTC(2026, 11, 21, 12)
const minute = (n) => NOON + n * 60_000
const inSegment = (n) => BigInt(n * SIZE + 100)
const name = (timeline, n) => segmentName(timeline, inSegment(n), SIZE)

/** Segment n is archived at minute n, and a backup in it ends half a minute earlier. */
function backup(id, n, more = {}) {
  const places = {walFrom: inSegment(n), endLsn: inSegment(n), timeline: 1, hasOwnWal: false}
  return {
    id,
    kind: 'full',
    parent: null,
    state: 'ok',
    startedMs: minute(n - 0.6),
    endedMs: minute(n - 0.5),
    ...places,
    isAnothers: false,
    ...more,
  }
}

function history(backups, segments, more = {}) {
  const [timeline, last] = segments.at(-1)
  const wal = new Map(segments.map(([each, n]) => [name(each, n), minute(n)]))
  const archived = {segment: name(timeline, last), timeMs: minute(last)}
  return {where: 'c1/a', segmentBytes: SIZE, backups, wal, archived, timelines: [], marks: [], walFrom: null, ...more}
}

const run = (timeline, from, to) => Array.from({length: to - from + 1}, (_, index) => [timeline, from + index])
const time = (n) => ({targetTime: new Date(minute(n)).toISOString()})

function chosen(histories, options, live = null) {
  try {
    return choose(histories, readRecovery(options), {nowMs: minute(1000), live}).backup.id
  } catch (error) {
    return error.code
  }
}

describe('the backup for a target', () => {
  const whole = history([backup('A', 2), backup('B', 5, {parent: 'A'})], run(1, 1, 9), {
    marks: [{name: 'early', lsn: inSegment(3)}],
  })

  it.each([
    [{}, 'B'],
    [time(4), 'A'],
    [time(6), 'B'],
    [time(1), 'TARGET_OUT_OF_REACH'],
    [time(10), 'TARGET_OUT_OF_REACH'],
    [time(2000), 'TARGET_OUT_OF_REACH'],
    [{...time(4), backupId: 'b'}, 'TARGET_OUT_OF_REACH'],
    [{targetLsn: '0/4000000'}, 'A'],
    [{targetLsn: '0/A000000'}, 'TARGET_OUT_OF_REACH'],
    [{targetName: 'early'}, 'A'],
    [{targetXid: '700'}, 'A'],
    [{backupId: 'C'}, 'BACKUP_UNKNOWN'],
  ])('%j is %s', (options, expected) => expect(chosen([whole], options)).toBe(expected))

  it('may lie after the archive only while the primary can still archive it', () => {
    expect(chosen([whole], time(10), 'c1/a')).toBe('B')
  })

  it('comes from the history that was being written at the time', () => {
    const later = history([backup('C', 20)], run(1, 20, 22), {where: 'c1/b'})
    const empty = history([], run(1, 1, 1), {where: 'c1/c'})
    const options = [{}, time(21), time(6), {targetName: 'early'}, time(15)]
    expect(options.map((each) => chosen([empty, later, whole], each))).toEqual([
      'C',
      'C',
      'B',
      'A',
      'TARGET_OUT_OF_REACH',
    ])
  })

  it('is none whose parent is damaged', () => {
    const broken = history([backup('A', 2, {state: 'corrupt'}), backup('B', 5, {parent: 'A'})], run(1, 1, 9))
    expect(backupStateOf({history: broken, backup: broken.backups[1]})).toBe('orphan')
    expect([chosen([broken], {}), chosen([broken], {backupId: 'B'})]).toEqual(['NO_BACKUP', 'BACKUP_DAMAGED'])
  })
})

describe('the reach of a backup', () => {
  it('ends at a gap, which splits the window', () => {
    const gapped = history([backup('A', 2), backup('B', 7)], [...run(1, 1, 4), ...run(1, 6, 9)])
    expect(reachOf(gapped, gapped.backups[0])).toMatchObject({missing: name(1, 5), isCutOff: false})
    expect(windowsOf(gapped)).toEqual([
      {fromMs: minute(1.5), toMs: minute(4)},
      {fromMs: minute(6.5), toMs: minute(9)},
    ])
    expect([time(3), time(5), time(8), {targetXid: '9'}].map((options) => chosen([gapped], options))).toEqual([
      'A',
      'WAL_MISSING',
      'B',
      'B',
    ])
    expect(reachOf({...gapped, walFrom: name(1, 7)}, gapped.backups[0]).isCutOff).toBe(true)
  })

  it('ends with the backup itself where that may lie beyond a fork', () => {
    const forked = history(
      [backup('A', 2, {hasOwnWal: true}), backup('LOST', 4, {timeline: 0, hasOwnWal: true})],
      run(1, 1, 6),
    )
    expect(
      [{}, {backupId: 'LOST'}, {backupId: 'LOST', latest: true}].map((options) => chosen([forked], options)),
    ).toEqual(['A', 'LOST', 'WAL_MISSING'])
  })

  it('misses the very last segment too', () => {
    const cut = history([backup('A', 2)], run(1, 1, 5))
    cut.wal.delete(name(1, 5))
    expect(chosen([cut], {})).toBe('WAL_MISSING')
  })

  it('follows the newest timeline, and not what the old primary went on to write', () => {
    const timelines = [
      {id: 1, end: inSegment(255)},
      {id: 2, end: null},
    ]
    const forked = history([backup('A', 253), backup('LOST', 256)], [...run(1, 253, 257), ...run(2, 255, 258)], {
      timelines,
    })
    expect(reachOf(forked, forked.backups[0])).toMatchObject({missing: null, untilMs: minute(258)})
    expect(reachOf(forked, forked.backups[1]).isCutOff).toBe(true)
    expect(chosen([forked], {})).toBe('A')
    forked.wal.delete(name(2, 256))
    expect(reachOf(forked, forked.backups[0]).missing).toBe('000000020000000100000000')
  })
})

describe('a target as it is typed', () => {
  it.each([
    ['2026-12-21 14:05:00+08', '2026-12-21 06:05:00+00'],
    ['2026-12-21T14:05Z', '2026-12-21 14:05:00+00'],
    [' 2026-12-21 14:05:07.123456 -03:30 ', '2026-12-21 17:35:07.123456+00'],
    ['2026-01-01 0:10 +0545', '2025-12-31 18:25:00+00'],
  ])('%s is %s', (written, value) => expect(readRecovery({targetTime: written}).target.value).toBe(value))

  it.each([
    {targetTime: '2026-02-30 10:00'},
    {targetTime: '2026-12-21 24:00'},
    {targetTime: '2026-12-21'},
    {targetTime: 'yesterday'},
    {targetXid: '12a'},
    {targetLsn: '16B3748'},
    {targetName: 'x'.repeat(64)},
    {targetName: 'a\nb'},
    {targetName: 'a', targetXid: '5'},
    {targetXid: '5', targetInclusive: 'maybe'},
    {targetInclusive: 'true'},
  ])('%j is bad usage', (options) =>
    expect(() => readRecovery(options)).toThrow(expect.objectContaining({exitCode: 2})),
  )
})
