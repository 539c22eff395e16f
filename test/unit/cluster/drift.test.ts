import {expect, it} from 'vitest'
import {blindDrift, driftIn} from '../../../src/cluster/drift.js'
import {traitsOf} from '../../../src/engine/traits.js'
import {observed, primary} from './fake-cluster.js'

const cluster = observed([primary()], {settings: {work_mem: '5MB', shared_buffers: '1GB'}, baseline: {gone: 'on'}})
const [member] = cluster.nodes

function driftWith({inFiles = {}, running = '1GB', pendingRestart = []}, only) {
  const live = new Map([
    ['work_mem', {value: '5MB', needsRestart: false}],
    ['shared_buffers', {value: running, needsRestart: true}],
  ])
  const written = {...traitsOf(cluster.record).configuration.settingsOf(member), ...inFiles}
  const {changes, restartFor} = driftIn(cluster, member, {inFiles: written, live, pendingRestart}, only)
  return {changes, restartFor}
}

it('finds nothing in files that follow the record, although the server has dropped a setting of its baseline', () => {
  expect(driftWith({})).toEqual({changes: [], restartFor: []})
})

it('finds what was changed or added by hand, or only the names that are asked for', () => {
  const inFiles = {work_mem: '9MB', deadlock_timeout: '7s'}
  const added = {name: 'deadlock_timeout', from: '7s', to: null}
  expect(driftWith({inFiles})).toEqual({changes: [{name: 'work_mem', from: '9MB', to: '5MB'}, added], restartFor: []})
  expect(driftWith({inFiles}, ['deadlock_timeout']).changes).toEqual([added])
})

it('needs a restart only where the server runs with another value', () => {
  const edited = {inFiles: {shared_buffers: '2GB'}}
  expect(driftWith({...edited, running: '2GB'}).restartFor).toEqual(['shared_buffers'])
  expect(driftWith({...edited, pendingRestart: ['shared_buffers']}).restartFor).toEqual([])
  expect(driftWith({running: '2GB', pendingRestart: ['shared_buffers']}).restartFor).toEqual(['shared_buffers'])
})

it('writes each name on a server that cannot be asked', () => {
  expect(blindDrift(cluster, member, ['work_mem', 'other']).changes.map(({to}) => to)).toEqual(['5MB', null])
})
