/** ShellCheck over the programs that ptk installs, as a host gets them. `npm run lint` has their sources. */
import {spawnSync} from 'node:child_process'
import {copyFileSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {afterAll, describe, expect, it, vi} from 'vitest'
import {refreshNodeFiles} from '../../../src/cluster/effects/integration.js'
import {engineNamed} from '../../../src/engine/index.js'
import {fetchScript} from '../../../src/engine/postgresql/fetch-script.js'
import {gateFilesScript} from '../../../src/repository/directory/scripts.js'
import {dedicatedHostOf} from '../../../src/repository/location.js'
import {launchersScript, startAgentScript} from '../../../src/services/agent/launchers.js'
import {vipSetUpScript} from '../../../src/services/agent/vip-helper.js'
import {etcdScript} from '../../../src/services/etcd/launcher.js'
import {SERVICES} from '../../../src/services/index.js'
import {servicesOnlyScript} from '../../../src/templates/boot-script.js'
import {fixScript} from '../../../src/templates/fix-script.js'
import {ptkcScriptFor} from '../../../src/tools/exec/ptkc.js'
import {PROJECT_ROOT} from '../../lab/process.js'
import {recordOf} from '../cluster/fake-cluster.js'

const written = vi.hoisted(() => [])
vi.mock('../../../src/host/scripts.js', async (original) => {
  const real = await original()
  return {...real, writeFile: (path, text, mode) => (written.push([path, text]), real.writeFile(path, text, mode))}
})

/** Worse than the spec allows. */
const BASE = `/o p/it's "$HOME" \`id\` *?[a] #&;(中)`
/** The sources are checked for these. Here they would only be about what was filled in. */
const EXCLUDED = [
  // They ask whether a `$` or a backslash in single quotes is meant as text. In a value it is.
  'SC2016',
  'SC1003',
  // It takes a function for unreachable that is passed by name to a given one.
  'SC2317',
]

const scratch = mkdtempSync(join(tmpdir(), 'ptk-shellcheck-'))
copyFileSync(join(PROJECT_ROOT, '.shellcheckrc'), join(scratch, '.shellcheckrc'))
afterAll(() => rmSync(scratch, {recursive: true}))

function withEverythingOn(engine, backupHost) {
  const plain = recordOf([{}, {}, {cascadeOf: 6002}])
  const dirs = Object.fromEntries(Object.keys(plain.nodes[0].dirs).map((name) => [name, `${BASE}/${name}`]))
  return {
    ...plain,
    nodes: plain.nodes.map((node) => ({...node, dirs})),
    software: {...plain.software, engine, ...(engine === 'opengauss' && {version: '6.0.2', catalog: '92.954'})},
    environment: {TZ: BASE},
    tls: {names: [], days: 825, isRequired: true},
    kerberos: {realm: 'PTK', port: 26088, isRequired: true},
    timeSeries: {databases: ['postgres', BASE], intervalSeconds: 60},
    backup: {
      ...{host: backupHost, address: backupHost, path: `${BASE}/backups`, folder: 'c1', history: 'h1'},
      ...{retentionRedundancy: 2, retentionWindowDays: 7, compressAlgorithm: 'zlib', compressLevel: 1, threads: 2},
      archiveTimeoutSeconds: 60,
      externalDirs: [`${BASE}/more`],
      schedule: {fullSeconds: 86_400, incrementalSeconds: 3600, atSeconds: 0},
    },
    ha: {
      ...{mode: 'full', agentPort: 8081, ports: {}, intervalMs: 1000, lostTimeoutMs: 10_000, etcdGeneration: 'g1'},
      zones: [{name: 'AZ1', hosts: [], vip: '192.0.2.100/24', arbiters: []}],
      etcd: {witness: null, endpoints: [], clientPort: 2379, peerPort: 2380},
      etcdMembers: plain.nodes.map(({id, address}) => ({id, address})),
    },
  }
}

/** By text, since most are the same with and without a backup host. Gives each one's path. */
async function installedPrograms(engineName) {
  const engine = engineNamed(engineName)
  written.length = 0
  for (const backupHost of [null, '192.0.2.9']) {
    const cluster = withEverythingOn(engineName, backupHost)
    const member = {node: cluster.nodes[0], cluster, site: {change: () => undefined}}
    await refreshNodeFiles({services: SERVICES}, member)
    for (const scriptFor of [launchersScript, startAgentScript, vipSetUpScript, etcdScript]) scriptFor(member)
    if (backupHost) gateFilesScript(engine, dedicatedHostOf(cluster))
    written.push(['ptkc', ptkcScriptFor(engine, member)], ['services-only', servicesOnlyScript(BASE, BASE)])
    const retrieval = {node: member, where: BASE, segmentBytes: 2 ** 24, lastTimeline: 1}
    written.push(['fetch', fetchScript({...retrieval, backup: {timeline: 1, endLsn: 1n}}, {kind: 'backup'})])
  }
  written.push(['fix', fixScript([{identity: {address: '192.0.2.1'}}, {identity: {hostname: BASE}}].map(withFixes))])
  const programs = written.filter(([path, text]) => text.startsWith('#!') || path.endsWith('/env'))
  return new Map(programs.map(([path, text]) => [text, path]))
}

function withFixes(host) {
  const remedies = [
    ...['tool', 'library', 'locale', 'sysctl', 'sysfs', 'limit', 'logind'],
    ...['firewalld', 'ufw', 'no-abrt', 'permissive'],
  ].map((kind) => ({kind, name: 'a.b', value: BASE, path: BASE, user: 'omm', key: 'K', peer: '192.0.2.2', port: 1}))
  return {...host, remedies, leftOver: [BASE]}
}

describe.each(['postgresql', 'opengauss'])('the programs on a host of %s', (engine) => {
  it('pass ShellCheck', async () => {
    const files = [...(await installedPrograms(engine))].map(([text, path], index) => {
      const file = `${engine}-${index}-${path.split('/').at(-1)}`
      writeFileSync(join(scratch, file), text)
      return file
    })
    const options = ['--shell=sh', `--exclude=${EXCLUDED.join()}`, '--color=never']
    const {error, stdout, status} = spawnSync('shellcheck', [...options, ...files], {cwd: scratch, encoding: 'utf8'})
    expect(error, 'Run: sh scripts/setup-tests.sh').toBeUndefined()
    expect(stdout).toBe('')
    expect(status).toBe(0)
  })

  it('include each .sh file that is installed', async () => {
    const rendered = [...(await installedPrograms(engine)).keys()]
    const source = join(PROJECT_ROOT, 'src')
    const missing = readdirSync(source, {recursive: true})
      .filter((file) => file.endsWith('.sh'))
      .filter((file) => {
        const start = /^#!.*\n.*\n/.exec(readFileSync(join(source, file), 'utf8'))?.[0]
        return start && !rendered.some((text) => text.startsWith(start))
      })
    expect(missing).toEqual([])
  })
})
