import {mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {execa} from 'execa'
import {expect, it} from 'vitest'
import {OPERATIONS} from '../../../src/library/operations.js'
import {QUERIES} from '../../../src/library/queries.js'
import {PROJECT_ROOT} from '../../lab/process.js'
import {makeConsumer} from '../../support/consumer.js'
import {blocksIn, readPage, spansIn} from '../../support/markdown.js'
import {scratch} from '../package/fixtures.js'

const TSC = join(PROJECT_ROOT, 'node_modules/.bin/tsc')

const TYPED = `import {getStatus, makePlan, perform, type Plan, query, type Request, runPlan} from 'ptk'

const cluster = {name: 'c1'}
const plan: Plan = await makePlan({operation: 'stop', cluster})
const changed: boolean = (await runPlan(plan)).changed
const state: string = (await getStatus(cluster)).state
const ids: string[] = (await query({query: 'backups', cluster})).backups.map(({id}) => id)
const path: string = (await perform({operation: 'add-package', file: 'a.tgz'}, {yes: true})).details.path
const nameIn = (request: Request) => (request.operation === 'rename' ? request.newName : null)

// @ts-expect-error No such operation
await makePlan({operation: 'halt', cluster})
// @ts-expect-error No cluster
await makePlan({operation: 'stop'})
// @ts-expect-error No such mode
await makePlan({operation: 'stop', cluster, mode: 'smart'})
// @ts-expect-error A field of another operation
await makePlan({operation: 'switchover', cluster, keepData: true})
// @ts-expect-error No such field in the answer
void (await query({query: 'backups', cluster})).plugins
`

it('gives only what it promises, and leaves the process as it is', async () => {
  const directory = scratch()
  makeConsumer(directory)
  const code = `const listening = () => process.eventNames().length
    const before = listening()
    const ptk = await import('ptk')
    const {name} = await ptk.readSpec('node_modules/ptk/examples/postgresql.yaml')
    const {version} = await ptk.query({query: 'version'})
    const inner = await import('ptk/dist/cli/main.cjs').catch((error) => error.code)
    console.log(JSON.stringify([Object.keys(ptk), name, version, inner, listening() - before]))`
  const {stdout, stderr} = await execa(process.execPath, ['--input-type=module', '-e', code], {cwd: directory})
  expect([...JSON.parse(stdout), stderr]).toEqual([
    ['EXIT', 'PtkError', 'getStatus', 'makePlan', 'perform', 'query', 'readSpec', 'runPlan', 'watchStatus'],
    'orders',
    JSON.parse(readPage('package.json')).version,
    'ERR_PACKAGE_PATH_NOT_EXPORTED',
    0,
    '',
  ])
})

it("has types that a consumer's tsc accepts, with none but Node's beside them", {timeout: 600_000}, async () => {
  const directory = scratch()
  const types = join(makeConsumer(directory), 'dist/types')
  rmSync(types, {recursive: true, force: true})
  await execa('npm', ['run', '--silent', 'build:types', '--', '--outDir', types], {cwd: PROJECT_ROOT})
  mkdirSync(join(directory, 'node_modules/@types'))
  symlinkSync(join(PROJECT_ROOT, 'node_modules/@types/node'), join(directory, 'node_modules/@types/node'))
  writeFileSync(join(directory, 'typed.ts'), TYPED)
  const flags = ['--strict', '--noEmit', '--allowJs', '--checkJs', '--module', 'nodenext', '--target', 'es2022']
  const {exitCode, stdout} = await execa(TSC, [...flags, 'typed.ts', 'switchover.js'], {cwd: directory, reject: false})
  expect([exitCode, stdout]).toEqual([0, ''])
})

it('has a page with its example and with every operation and query', () => {
  const page = readPage('docs/library.md')
  expect(
    blocksIn(page)
      .find(({language}) => language === 'js')
      .body.trim(),
  ).toBe(readPage('examples/switchover.js').trim())
  const named = spansIn(page)
  expect(Object.keys({...OPERATIONS, ...QUERIES}).filter((name) => !named.includes(name))).toEqual([])
})

it('is all that the commands use', () => {
  const outside = ['cli', 'commands'].flatMap((folder) =>
    readdirSync(join(PROJECT_ROOT, 'src', folder), {recursive: true})
      .filter((name) => name.endsWith('.ts'))
      .flatMap((name) =>
        [...readFileSync(join(PROJECT_ROOT, 'src', folder, name), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)'/g)]
          .map(([, path]) => join(folder, name, '..', path))
          .filter((path) => !/^(cli|commands)\//.test(path)),
      ),
  )
  expect(new Set(outside)).toEqual(new Set(['index.js', 'library/front-end.js']))
})
