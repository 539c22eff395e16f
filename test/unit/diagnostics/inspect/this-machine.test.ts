import {mkdirSync, mkdtempSync, rmSync, writeFileSync} from 'node:fs'
import {hostname, release, tmpdir, totalmem} from 'node:os'
import {join} from 'node:path'
import {execaSync} from 'execa'
import {expect, it, onTestFinished} from 'vitest'
import {collect} from '../../../../src/diagnostics/collect/collect.js'
import {engineNamed} from '../../../../src/engine/index.js'
import {readFacts} from '../../../../src/host/read-facts.js'
import {hardwareIn, leastOf, parseMemory} from '../../../../src/operations/settings/hardware.js'
import {recommend} from '../../../../src/operations/settings/recommend.js'

const GB = 2 ** 30
const valuesOf = ({settings}) => Object.fromEntries(settings.map(({name, value}) => [name, value]))

it('collects the facts of this machine', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'ptk-collect-'))
  onTestFinished(() => rmSync(directory, {recursive: true}))
  const {archive} = await collect({output: join(directory, 'a.tgz'), maxMegabytes: 1, ptkVersion: '1'}, {})
  const {stdout} = execaSync('tar', ['-xzOf', archive, '--wildcards', `*/hosts/${hostname()}/system.txt`])
  expect(stdout).toContain(release())
})

it('recommends for this machine, unless the flags describe another', async () => {
  const {hardware} = await recommend({}, {})
  expect(hardware.memory_bytes).toBeLessThanOrEqual(totalmem())
  expect(hardware.cpus).toBeGreaterThan(0)
  const advice = await recommend({engine: 'postgresql', memory: '64 gb', cpus: 16, connections: 400}, {})
  expect(valuesOf(advice)).toMatchObject({shared_buffers: '16384MB', work_mem: '40MB', max_worker_processes: '16'})
  expect(valuesOf(advice)).not.toHaveProperty('random_page_cost')
})

it.each(['postgresql', 'opengauss', 'mogdb', 'uqbar'])('agrees with what an install of %s sets', async (engine) => {
  const advice = await recommend({engine, memory: '32GB', cpus: 8}, {})
  expect(valuesOf(advice)).toMatchObject(engineNamed(engine).requirements.tuningFor(32 * GB))
  expect(advice.settings.filter(({reason}) => !reason)).toEqual([])
})

it.each(['16', '1kB', '10MB', '-4GB', '1e3GB', '100TB'])('refuses the memory %s', (text) => {
  expect(() => parseMemory(text)).toThrow('is not a size')
})

it("goes by a container's limits, and by the least of the hosts", () => {
  const said = {memory: `MemTotal: 67108864 kB\n${4 * GB}`, cpus: '32', quota: '250000 100000', rotational: '0'}
  const small = hardwareIn((name) => said[name])
  expect(small).toEqual({memoryBytes: 4 * GB, cpus: 3, storage: 'ssd'})
  expect(leastOf([small, {memoryBytes: 8 * GB, cpus: 2, storage: 'hdd'}])).toEqual({
    memoryBytes: 4 * GB,
    cpus: 2,
    storage: 'hdd',
  })
})

it.each([
  ['1', 'memory/memory.limit_in_bytes'],
  ['2', 'memory.max'],
])("an install goes by a container's memory under cgroups v%s", async (_, file) => {
  const cgroup = mkdtempSync(join(tmpdir(), 'ptk-cgroup-'))
  onTestFinished(() => rmSync(cgroup, {recursive: true}))
  mkdirSync(join(cgroup, 'memory'))
  writeFileSync(join(cgroup, file), `${GB / 4}\n`)
  const container = {
    access: async () => ({}),
    run: async ({text}) => execaSync('sh', ['-c', text.replaceAll('/sys/fs/cgroup', cgroup)]),
  }
  const facts = await readFacts(container, {user: 'root', directories: [], markerFile: 'none', names: []})
  expect(facts.memoryBytes).toBe(GB / 4)
})
