import {cpSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {execa} from 'execa'
import {describe, expect, it} from 'vitest'
import {Scope} from '../../../src/scope.js'
import {Secret} from '../../../src/secret.js'
import {logLine} from '../../../src/state/log-line.js'
import {PTK_BIN} from '../../lab/lab.js'
import {controlMachine, listen} from '../../support/local-ptk.js'
import {archiveOf, compress, fileOf, scratch, tar} from '../package/fixtures.js'

const ROOT = dirname(dirname(PTK_BIN))
const MANIFEST = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))

describe('self upgrade', () => {
  function copyOfPtk(version, changed = {}) {
    const root = join(scratch(), 'package')
    for (const part of ['bin', 'dist', 'schemas']) cpSync(join(ROOT, part), join(root, part), {recursive: true})
    for (const [path, text] of Object.entries({'package.json': JSON.stringify({...MANIFEST, version}), ...changed}))
      writeFileSync(join(root, path), text)
    return root
  }
  const release = (...args) => compress(tar(dirname(copyOfPtk(...args)), ['package']), 'gzip')

  function installed(changed = {}) {
    const root = copyOfPtk('1.0.0', changed)
    const ptk = controlMachine({command: ['sh', '-c', 'umask 077; exec node "$0" "$@"', join(root, 'bin/ptk.js')]})
    return {...ptk, root, state: async () => [(await ptk.json(['version'])).version, readdirSync(dirname(root))]}
  }

  it('installs a later release, from a file or a URL, for all who could run the old one', async () => {
    const ptk = installed()
    const modes = () => [ptk.root, join(ptk.root, 'dist/cli/main.cjs')].map((path) => statSync(path).mode & 0o444)
    const before = modes()
    await ptk.ok(['self', 'upgrade', '-p', fileOf(release('1.1.0')), '-y'])
    expect([await ptk.state(), modes()]).toEqual([['1.1.0', ['package']], before])
    const bytes = release('1.10.0')
    await ptk.ok(['self', 'upgrade', '-y'], {
      PTK_UPGRADE_URL: `http://${await listen((_, response) => response.end(bytes))}/ptk.tgz`,
    })
    expect((await ptk.ok(['version'])).stdout).toMatch(
      /^PTK Version: +v1\.10\.0\nNode Version: .*\nBuild Date: +20.*\nGit Hash: .*\nOS\/Arch: +linux/,
    )
  })

  const onlyStaged = 'console.log(JSON.stringify({version: import.meta.url.includes(".new-") ? "2.0.0" : "1.0.0"}))'
  it.each([
    ['the same version', 3, 'NOT_NEWER', () => release('1.0.0')],
    [
      'a program that is not the version on its label',
      3,
      'RELEASE_BROKEN',
      () => release('2.0.0', {'bin/ptk.js': 'console.log(\'{"version": "1.0.0"}\')'}),
    ],
    ['a program that does not run', 3, 'RELEASE_BROKEN', () => release('2.0.0', {'dist/cli/main.cjs': '('})],
    [
      'a program that is stale once it is in place',
      1,
      'RELEASE_BROKEN',
      () => release('2.0.0', {'bin/ptk.js': onlyStaged}),
    ],
    ["the vendor's archive", 3, 'NOT_A_RELEASE', () => archiveOf({ptk: 'ELF'})],
  ])('does not call %s a success', async (_, exitCode, code, make) => {
    const ptk = installed()
    expect(await ptk.error(exitCode, ['self', 'upgrade', '-p', fileOf(make()), '-y'])).toMatchObject({code})
    expect(await ptk.state()).toEqual(['1.0.0', ['package']])
  })

  it('does not replace a checkout', async () => {
    const ptk = installed({'.git': ''})
    expect(await ptk.error(3, ['self', 'upgrade', '-p', fileOf(release('2.0.0')), '-y'])).toMatchObject({
      code: 'NOT_REPLACEABLE',
    })
  })
})

it('env prints what a shell can read, and no secret', async () => {
  const ptk = controlMachine({
    env: {PTK_SECRET_KEY: 'S3CRET', HTTPS_PROXY: 'me:S3CRET@proxy:1', PTK_MIRROR: 'http://a:S3@CRET@m/?S3CRET'},
  })
  const {stdout} = await ptk.ok(['env'])
  const read = await execa('sh', [
    '-c',
    `${stdout}\nprintf '%s\\n' "$PTK_HOME" "$PTK_SECRET_KEY" "$https_proxy" "$PTK_MIRROR"`,
  ])
  expect(read.stdout.split('\n')).toEqual([ptk.home, '***', '***@proxy:1', 'http://***@m/?***'])
  expect((await ptk.ok(['env', 'PTK_HOME'])).stdout).toBe(ptk.home)
})

describe('completion', () => {
  const SHELLS = {
    bash: ['bash --norc -i', 'source <(ptk completion bash)'],
    zsh: ['zsh -f -i', 'source <(ptk completion zsh)'],
    fish: ['fish -i', 'ptk completion fish | source'],
  }

  it.each(Object.keys(SHELLS))('fills in commands, flags, values, clusters and files in %s', async (shell) => {
    const {dir, home, env} = controlMachine()
    mkdirSync(join(home, 'data/shop'), {recursive: true})
    writeFileSync(join(home, 'data/shop/cluster.json'), '{}')
    mkdirSync(join(dir, 'bin'))
    // Without it, fish starts to read every manual page in the background.
    mkdirSync(join(dir, '.local/share/fish/generated_completions'), {recursive: true})
    symlinkSync(PTK_BIN, join(dir, 'real.js'))
    writeFileSync(join(dir, 'spec.yaml'), '')
    // A line that is entered is only noted, so that the test sees what the Tabs made of it.
    const wrapper = 'case $1 in __complete | completion) exec node real.js "$@" ;; esac; echo "$*" >entered'
    writeFileSync(join(dir, 'bin/ptk'), `#!/bin/sh\n${wrapper}\n`, {mode: 0o755})
    const [command, load] = SHELLS[shell]
    const terminal = execa('script', ['-qec', command, '/dev/null'], {
      cwd: dir,
      env: {...env, PATH: `${dir}/bin:${env.PATH}`, TERM: 'xterm', LANG: 'C.UTF-8'},
      extendEnv: false,
      timeout: 50_000,
    })
    terminal.stdin.write(`${load}\nptk clus\t-n sh\tswitcho\t--log-l\twar\t-f spe\t\nexit\n`)
    const {stdout} = await terminal
    expect(readFileSync(join(dir, 'entered'), 'utf8').trim(), stdout).toBe(
      'cluster -n shop switchover --log-level warning -f spec.yaml',
    )
  })
})

describe('the log flags', () => {
  const add = (ptk, ...flags) => ptk.ok([...flags, 'cache', 'add', fileOf(archiveOf({a: 'a'}), 'a.tgz'), '--force'])

  it("append to a file in the vendor's form, and leave the terminal as it is", async () => {
    const ptk = controlMachine()
    expect((await add(ptk, '--log-file', 'logs/ptk.log')).stderr).toBe('[1/1] Copy a.tgz')
    await add(ptk, '--log-file', 'logs/ptk.log', '--log-level', 'warning')
    await ptk.exits(2, ['cache', 'remove', 'b', '-y', '--log-file=logs/ptk.log'])
    expect(readFileSync(join(ptk.dir, 'logs/ptk.log'), 'utf8').replace(/\[\d{4}-[\d:.TZ-]+\]/g, '[T]')).toBe(
      'INFO[T] [1/1] Copy a.tgz\nERRO[T] The cache has no package named b.\n    `ptk cache ls` lists the names.\n',
    )
    expect(await ptk.error(2, ['ls', '--log-file', 'logs'])).toMatchObject({code: 'LOG_UNWRITABLE'})
  })

  it('without a file, turn stderr into the log, where no level hides the last error', async () => {
    const ptk = controlMachine()
    const {stderr} = await add(ptk, '--log-format', 'json', '--log-level', 'debug', '-f', 'unused.yaml')
    const events = stderr.split('\n').map((line) => JSON.parse(line))
    expect(events.map(({level}) => level)).toEqual(['warning', 'debug', 'debug', 'info'])
    expect(events[0].msg).toContain('-f is ignored')
    expect((await add(ptk, '--log-level', 'error')).stderr).toBe('')
    expect((await ptk.exits(2, ['cache', 'remove', 'b', '-y', '--log-level', 'panic'])).stderr).toMatch(/^ERRO\[/)
  })

  it.each(['text', 'json'])('mask a secret that %s would alter', (format) => {
    new Scope().run(() => {
      const secret = new Secret('S3CRET "a"\nS3CRET b').reveal()
      expect(logLine({level: 'info', text: secret, details: [secret]}, format)).not.toContain('S3CRET')
    })
  })
})
