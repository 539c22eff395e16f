import {readFileSync} from 'node:fs'
import {createServer} from 'node:http'
import {join} from 'node:path'
import {buffer} from 'node:stream/consumers'
import {gunzipSync} from 'node:zlib'
import {execa} from 'execa'
import {expect, it} from 'vitest'
import {PROJECT_ROOT} from '../lab/process.js'
import {listen} from '../support/local-ptk.js'
import {scratch} from './package/fixtures.js'

const read = (file) => readFileSync(join(PROJECT_ROOT, file), 'utf8')
const run = (program, args) => execa(program, args, {cwd: PROJECT_ROOT, reject: false})
const bundled = JSON.parse(read('dist/bundled.json')).map((path) => JSON.parse(read(`${path}/package.json`)))

it('the notices are what the generator would write now, and name each bundled library', async () => {
  expect(await run(process.execPath, ['scripts/generate-notices.js', '--check'])).toMatchObject({
    exitCode: 0,
    stderr: '',
  })
  expect(bundled.map(({name}) => name)).toEqual(expect.arrayContaining(['@oclif/core', 'node-forge', 'ssh2', 'undici']))
  const notices = read('third-party/NOTICES.md')
  for (const {name, version} of bundled) expect(notices).toContain(`## ${name} ${version}\n`)
})

it('`npm audit` asks about exactly the bundled versions, and reports an advisory for one', async () => {
  let asked
  const advisory = {id: 1, title: 'Made up', severity: 'high', vulnerable_versions: '*', url: 'http://127.0.0.1/1'}
  const registry = createServer(async (request, response) => {
    if (!request.url.endsWith('/advisories/bulk')) return void response.writeHead(404).end('{}')
    asked = JSON.parse(gunzipSync(await buffer(request)).toString())
    response.writeHead(200, {'content-type': 'application/json'}).end(JSON.stringify({undici: [advisory]}))
  })
  const toRegistry = ['--registry', `http://${await listen(registry)}`, '--noproxy', '127.0.0.1', '--cache', scratch()]
  const {exitCode, stdout} = await run('npm', [
    'audit',
    '--prefix',
    'third-party',
    '--omit=dev',
    '--json',
    ...toRegistry,
  ])
  const versions = Object.entries(asked).flatMap(([name, all]) => all.map((version) => `${name}@${version}`))
  expect(new Set(versions)).toEqual(new Set(bundled.map(({name, version}) => `${name}@${version}`)))
  expect([exitCode, Object.keys(JSON.parse(stdout).vulnerabilities)]).toEqual([1, ['undici']])
})
