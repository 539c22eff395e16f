import {withServices} from '../../../../src/cluster/service.js'
import {segmentName} from '../../../../src/engine/node/archive.js'
import {choose} from '../../../../src/operations/backup/choose.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {backupService} from '../../../../src/services/backup/service.js'
import {observed, primary, recordOf, standby} from '../../cluster/fake-cluster.js'
import {read, specText} from '../../spec/support.js'

const SIZE = 2 ** 24
const minute = (n) => Date.UTC(2026, 11, 21, 12, n)
const inSegment = (n) => BigInt(n * SIZE + 100)

export const NOW = minute(30)
export const timeAt = (n) => new Date(minute(n)).toISOString()
export const OPENGAUSS = {software: {...recordOf([]).software, engine: 'opengauss'}}
export const running = () => [primary(), standby(6001), standby(6001)]

/** The cluster writes the history `c1/now`. */
export function backupRecord(more = {}) {
  const {policy} = read(specText(['backup: {host: 192.0.2.20, path: /srv/b}'])).backup
  return {...policy, address: '192.0.2.20', folder: 'c1', history: 'now', ...more}
}

export function withBackups(instances = running(), changes = {}) {
  return withServices({services: [backupService]}, observed(instances, {backup: backupRecord(), ...changes}))
}

/** It ends in minute n, and in segment n. */
export function backup(id, n, more = {}) {
  const wal = {walFrom: inSegment(n), endLsn: inSegment(n), timeline: 1, hasOwnWal: false}
  const kind = more.parent ? 'incremental' : 'full'
  return {id, kind, parent: null, state: 'ok', endedMs: minute(n) - 1, ...wal, places: [], pinnedUntilMs: null, ...more}
}

/** Its archive has the segments 1 to 20, one for each minute. */
export function history(backups, more = {}) {
  const wal = new Map(Array.from({length: 20}, (_, n) => [segmentName(1, inSegment(n + 1), SIZE), minute(n + 1)]))
  const about = {engine: 'postgresql', version: '15.1', catalog: '15', user: 'omm', segmentBytes: SIZE}
  const archived = {segment: [...wal.keys()].at(-1), timeMs: minute(20)}
  const archive = {wal, archived, ownTimeline: 1, timelines: [], marks: [], walFrom: null}
  return {where: 'c1/now', isAnothers: false, ...about, backups, ...archive, ...more}
}

export const catalog = (...histories) => ({histories, nowMs: NOW})
export const choiceFor = (recovery, from) => choose([from], recovery, {nowMs: NOW, live: 'c1/now'})

export const kinds = (plan) => actionsOf(plan.steps).map(({kind}) => kind)
export const argsOf = (plan, kind) => actionsOf(plan.steps).find((step) => step.kind === kind)?.args
export const destructiveIn = (plan) =>
  actionsOf(plan.steps)
    .filter(({destructive}) => destructive)
    .map(({title}) => title.replace(/ \(192[^)]*\)/g, ''))
