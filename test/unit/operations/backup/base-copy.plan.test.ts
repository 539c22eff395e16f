import {expect, it} from 'vitest'
import {planBaseCopy} from '../../../../src/operations/backup/base-copy.plan.js'
import {observed, refusalOf, titles} from '../../cluster/fake-cluster.js'
import {running} from './support.js'

const plan = (copy, facts, choice = {}) =>
  planBaseCopy(observed(running()), {hasTool: true, closedDir: null, occupied: [], tablespaces: {}, ...facts}, choice, {
    directory: '/srv/copy',
    format: 'plain',
    compressLevel: 0,
    mappings: [],
    ...copy,
  })
const outside = {tablespaces: {16384: '/srv/space'}}
const mappings = [['/srv/space', '/srv/other']]

it('needs no repository, and can take a standby', () => {
  const planned = plan({mappings}, outside, {standby: true})
  expect([titles(planned), planned.warnings]).toEqual([['Copy 6002 to /srv/copy'], []])
})

it('says how to make a tar copy standalone', () => {
  expect(plan({format: 'tar'}, outside).warnings).toEqual([expect.stringContaining('sh /srv/copy/cut-loose.sh')])
})

it.each([
  ['3 TOOL_MISSING', {}, {hasTool: false}],
  ['2 BAD_USAGE', {compressLevel: 1}, {}],
  ['2 BAD_USAGE', {format: 'tar', mappings}, outside],
  ['3 DIRECTORY_IN_USE', {}, {closedDir: '/srv'}],
  ['3 DIRECTORY_IN_USE', {}, {occupied: ['/srv/copy']}],
  ['3 DIRECTORY_IN_USE', {directory: '/c/data/copy'}, {}],
  ['3 DIRECTORY_IN_USE', {mappings: [['/srv/space', '/srv/space/in']]}, outside],
  ['3 DIRECTORY_IN_USE', {}, outside],
  ['3 MAPPING_UNUSED', {mappings}, {}],
  ['no refusal', {}, {tablespaces: {16384: '/c/data/pg_location/a'}}],
])('gives %s for %j where the host has %j', (expected, copy, facts) => {
  expect(refusalOf(() => plan(copy, facts))).toBe(expected)
})
