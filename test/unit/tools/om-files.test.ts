import {expect, it} from 'vitest'
import {engineNamed} from '../../../src/engine/index.js'
import {sha256} from '../package/fixtures.js'

const {clusterXml, staticConfig} = engineNamed('opengauss').omFiles
const DIRS = {base: '/c', app: '/c/app', log: '/c/log', tool: '/c/tool', tmp: '/c/tmp'}

function clusterOf(...changes) {
  const nodes = changes.map((change, index) => ({
    id: 6001 + index,
    hostName: `db${index + 1}`,
    address: `192.0.2.${index + 1}`,
    haIps: [`198.51.100.${index + 1}`],
    port: 26000,
    haPort: 26001,
    zone: 'AZ1',
    zonePriority: 1,
    dirs: {...DIRS, data: `/c/data${index + 1}`},
    role: index === 0 ? 'primary' : 'standby',
    ...change,
  }))
  return {name: 'c1', synchronous: 1, nodes}
}

// The second digest is of the file that OM's own saveToStaticConfig wrote from the XML that has the first.
it('writes an XML that OM reads, and the static file that OM makes of it', () => {
  const cluster = clusterOf({}, {}, {role: 'cascade_standby', zone: 'AZ2', zonePriority: 2})
  expect(sha256(clusterXml(cluster))).toBe('313cbd5b8006492e73e5d5373a433976194999f18fb7648a6b9627b5cf6899ba')
  expect(sha256(staticConfig(cluster, cluster.nodes[1], new Date(1_700_000_000_000)))).toBe(
    '9693f417ff1bc4bca012a3a87dac2d3164f08ed95165003f36a036019d8fa9e4',
  )
})

it("lists the servers on the primary's device, with its own first", () => {
  const [first, second] = clusterXml(clusterOf({role: 'standby'}, {role: 'primary'}))
    .split('<DEVICE ')
    .slice(1)
  expect(first).not.toContain('dataNum')
  expect(second).toMatch(/"dataNode1" value="\/c\/data2,db1,\/c\/data1"[^]*"dataListenIp1" value="192.0.2.2,192.0.2.1"/)
})

it.each([
  [{hostName: 'db1'}, /two nodes/, true],
  [{hostName: 'localhost'}, /localhost/, true],
  [{hostName: '../x'}, /a host named/, true],
  [{zone: 'z'.repeat(64)}, /az_name/, true],
  [{zonePriority: 11}, /az_priority/, true],
  [{dirs: {...DIRS, data: '/a,b'}}, /the path/, true],
  [{port: 27000, haPort: 27001}, /db_port/, false],
  [{haPort: 27001}, /ha_port/, false],
  [{dirs: {...DIRS, data: '/d', app: '/a'}}, /app_dir/, false],
])('refuses a standby with %j', (change, cause, inBothFormats) => {
  const cluster = clusterOf({}, change)
  expect(() => clusterXml(cluster)).toThrow(cause)
  const write = () => staticConfig(cluster, cluster.nodes[0], new Date())
  if (inBothFormats) expect(write).toThrow(cause)
  else expect(write()).toHaveLength(8192 + 2 * 32768)
})

it('refuses a tenth node, for which the file has no slot', () => {
  const cluster = clusterOf(...Array(10).fill({}))
  expect(() => staticConfig(cluster, cluster.nodes[0], new Date())).toThrow(/more than 9/)
})
