import {mkdtempSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {stripVTControlCharacters} from 'node:util'
import {CommandHelp, Config} from '@oclif/core'
import {execa} from 'execa'
import {afterAll, describe, expect, it} from 'vitest'
import {commandFirst} from '../../../src/cli/arguments.js'
import {COMMANDS} from '../../../src/commands/index.js'
import {serviceUnit} from '../../../src/templates/service-unit.js'
import {PTK_BIN} from '../../lab/lab.js'

const scratch = mkdtempSync(join(tmpdir(), 'ptk-cli-'))
const ptk = (args, input = '') =>
  execa('node', [PTK_BIN, ...args], {cwd: scratch, env: {PTK_HOME: scratch}, input, reject: false})

afterAll(() => rmSync(scratch, {recursive: true}))

describe('flags before the command', () => {
  it.each([
    ['cluster -n c1 status --json', 'cluster status -n c1 --json'],
    ['cluster -n status stop -y', 'cluster stop -n status -y'],
    ['cluster -y -H start --name=c1 stop', 'cluster stop -y -H start --name=c1'],
    ['-f a.yaml install', 'install -f a.yaml'],
    ['encrypt cluster', 'encrypt cluster'],
    ['template --port 1 scale-out', 'template scale-out --port 1'],
    ['cluster -n c1 stat', 'cluster stat -n c1'],
  ])('%s', (typed, ordered) => {
    expect(commandFirst(typed.split(' '), COMMANDS).join(' ')).toBe(ordered)
  })
})

describe('the usage line', () => {
  it('has no empty choice, for any command', async () => {
    const config = await Config.load(join(PTK_BIN, '../..'))
    const usages = config.commands.map((command) => new CommandHelp(command, config, {maxWidth: 9999}).usage())
    expect(usages.length).toBeGreaterThan(50)
    expect(usages.filter((usage) => /[|[(]\s*[|\])]/.test(stripVTControlCharacters(usage)))).toEqual([])
  })
})

describe('a command that does not exist', () => {
  it.each([
    ['cluster statsu -n c1', 'Did you mean: ptk cluster status'],
    ['clustr bakup create', 'Did you mean: ptk cluster backup create'],
    ['switchover', 'Did you mean: ptk cluster switchover'],
    ['cluster ls', 'Did you mean: ptk ls'],
    ['create', 'See --help.'],
    ['cluster zz', 'See --help.'],
  ])('%s', async (typed, hint) => {
    const {exitCode, stdout} = await ptk([...typed.split(' '), '--json'])
    expect([exitCode, JSON.parse(stdout).error.hint]).toEqual([2, hint])
  })
})

describe('the commands that need no host', () => {
  it.each([[[]], [['--local']], [['--single']], [['--cluster']], [['--local', '--cluster']], [['scale-out']]])(
    'template %j validates',
    async (flags) => {
      writeFileSync(join(scratch, 'config.yaml'), (await ptk(['template', ...flags])).stdout)
      const {exitCode, stdout} = await ptk(['validate', '-f', 'config.yaml', '--json'])
      expect([exitCode, JSON.parse(stdout).kind]).toEqual([0, flags.includes('scale-out') ? 'scale-out' : 'cluster'])
    },
  )

  it('encrypt takes the password from stdin, and never prints it', async () => {
    expect((await ptk(['encrypt'], 'S3cret: x\n')).stdout).toMatch(/^\*\*\*: ptk-v1\.[^:]+$/)
  })

  it.each([
    [['cluster', 'status']],
    [['ls', '--nonsense']],
    [['cluster', 'stop', '-n', 'c', '-t', 'soon']],
    [['validate', '-f', 'none.yaml']],
  ])('%j is bad usage, in JSON when asked', async (args) => {
    const {exitCode, stdout} = await ptk([...args, '--json'])
    expect(exitCode).toBe(2)
    expect(JSON.parse(stdout).error).toMatchObject({
      code: expect.any(String),
      message: expect.any(String),
      hint: expect.any(String),
    })
  })

  it('ls has only its heading when no cluster is known', async () => {
    expect((await ptk(['ls'])).stdout.split('\n')).toHaveLength(2)
  })
})

describe('the service unit', () => {
  it('is accepted by systemd without a word, also with a space in its paths', async () => {
    const file = join(scratch, 'ptk-test.service')
    writeFileSync(
      file,
      serviceUnit({description: 'Node 6001', user: 'omm', bootScript: '/opt/a b/boot.sh', dataDir: '/opt/a b/data'}),
    )
    const {exitCode, stderr} = await execa('systemd-analyze', ['verify', file], {reject: false})
    expect([exitCode, stderr.split('\n').filter((line) => line.includes('ptk-test'))]).toEqual([0, []])
  })
})
