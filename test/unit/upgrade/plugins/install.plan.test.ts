import {expect, it} from 'vitest'
import {actionsOf} from '../../../../src/plan/step.js'
import {planInstallPlugin} from '../../../../src/upgrade/plugins/install.plan.js'
import {observed, primary, refusalOf, stoppedStandby, titles, UNREACHABLE} from '../../cluster/fake-cluster.js'
import {during, running, surveyed} from '../fake-upgrade.js'

const pair = observed([primary(), stoppedStandby(6001)], {plugins: ['older']})

function planFor(cluster, contents = {}, options = {}) {
  const plugin = {source: 'p.tgz', files: [], extensions: ['p'], builtFor: '15', ...contents}
  return planInstallPlugin(cluster, {plugin, nodes: cluster.nodes.map(surveyed)}, options)
}

it('puts it on every node, asks only a running server for it, and records it last', () => {
  const plan = planFor(pair)
  expect(titles(plan)).toEqual(['Put the plugin on 6001', 'Put the plugin on 6002', 'Record the plugin'])
  const [onRunning, onStopped, record] = actionsOf(plan.steps).map(({args}) => args)
  expect([onRunning.expected, onStopped.expected, record.changes]).toEqual([['p'], null, {plugins: ['older', 'p']}])
})

it('lets the check of the version be skipped, but not that of the CPU', () => {
  const skipping = {skipVersionCheck: true}
  expect(refusalOf(() => planFor(pair, {builtFor: '14'}))).toBe('3 PLUGIN_WRONG_VERSION')
  expect(refusalOf(() => planFor(pair, {builtFor: '14'}, skipping))).toBe('no refusal')
  expect(refusalOf(() => planFor(pair, {files: [{elf: {cpu: 'aarch64'}}]}, skipping))).toBe('3 WRONG_CPU')
})

it.each([
  ['NOT_OUR_BUILD', observed([primary()], {binDir: '/usr/lib/postgresql/15/bin'})],
  ['UPGRADE_UNDER_WAY', during('binaries', 'upgraded', running('15.2'))],
  ['SSH_TIMEOUT', observed([primary(), UNREACHABLE])],
])('is refused with %s', (code, cluster) => {
  expect(refusalOf(() => planFor(cluster))).toBe(`3 ${code}`)
})
