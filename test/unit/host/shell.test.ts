import {execFileSync} from 'node:child_process'
import {mkdtempSync, rmSync} from 'node:fs'
import {tmpdir, userInfo} from 'node:os'
import {join} from 'node:path'
import {Readable} from 'node:stream'
import fc from 'fast-check'
import {afterAll, describe, expect, it} from 'vitest'
import {connectLocally} from '../../../src/host/local.js'
import {sh, shellWord} from '../../../src/host/shell.js'
import {ShellHost} from '../../../src/host/shell-host.js'
import {Site} from '../../../src/host/site.js'
import {Secret} from '../../../src/secret.js'
import {awkwardText} from '../../support/awkward-text.js'

const hosts = []
const scratch = mkdtempSync(join(tmpdir(), 'ptk-shell-'))

function localHost() {
  const host = new ShellHost('localhost', async () => ({transport: connectLocally(), trySudo: false}), 20_000)
  hosts.push(host)
  return host
}

afterAll(() => {
  for (const host of hosts) host.close()
  rmSync(scratch, {recursive: true})
})

describe('text on its way through a shell', () => {
  const host = localHost()

  it('stays text as an argument, in a list, and as input', async () => {
    const property = fc.asyncProperty(awkwardText, fc.array(awkwardText), awkwardText, async (word, list, input) => {
      const {stdout} = await host.run(sh`printf '<%s>' ${word} ${list}; cat; echo .`, {input: new Secret(input)})
      expect(stdout).toBe(`${[word, ...list].map((text) => `<${text}>`).join('')}${input}.`)
    })
    await fc.assert(property, {seed: 1, numRuns: 100})
  })

  it('stays text in a command that is shown for typing', () => {
    const property = fc.property(fc.array(awkwardText, {minLength: 1}), (words) => {
      const printed = execFileSync('sh', ['-c', `printf '<%s>' ${words.map(shellWord).join(' ')}`], {encoding: 'utf8'})
      expect(printed).toBe(words.map((word) => `<${word}>`).join(''))
    })
    fc.assert(property, {seed: 2, numRuns: 100})
  })

  it('keeps the streams and the exit code apart, and stops at the first failure', async () => {
    expect(await host.run(sh`echo out; echo err >&2; (exit 7); echo never`)).toEqual({
      exitCode: 7,
      stdout: 'out',
      stderr: 'err',
    })
  })

  it('takes a stream as input', async () => {
    expect((await host.run(sh`wc -c`, {input: Readable.from([Buffer.alloc(300_000)])})).stdout).toBe('300000')
  })

  it('ends a command at its deadline, and goes on working', async () => {
    await expect(host.run(sh`sleep 60`, {timeoutMs: 1000})).rejects.toMatchObject({code: 'COMMAND_TIMEOUT'})
    expect((await host.run(sh`echo still`)).stdout).toBe('still')
  })
})

describe('the lock of a site', () => {
  let count = 0
  const owner = (name) => ({description: name, token: name})
  const quiet = () => undefined

  async function twoMachines() {
    const directory = join(scratch, `site-${++count}`, 'ptk')
    const sites = [1, 2].map(() => new Site(localHost(), directory, () => userInfo().username))
    await sites[0].claim()
    return sites
  }

  it('is needed for any change', async () => {
    const [site] = await twoMachines()
    await expect(site.change(sh`:`)).rejects.toMatchObject({code: 'NOT_LOCKED'})
  })

  it('names its holder, and is free when the holder is gone', async () => {
    const [first, second] = await twoMachines()
    await first.lock(owner('the first'), quiet)
    await expect(second.lock(owner('the second'), quiet)).rejects.toMatchObject({
      exitCode: 4,
      message: expect.stringContaining('the first'),
    })
    first.host.close()
    await second.lock(owner('the second'), quiet)
    expect(second.isLocked).toBe(true)
  })

  it("makes the next holder wait for a dead one's command", async () => {
    const [first, second] = await twoMachines()
    const [started, gate, done] = ['started', 'gate', 'done'].map((name) => join(first.directory, name))
    await first.lock(owner('a'), quiet)
    first.change(sh`: > ${started}; until [ -e ${gate} ]; do sleep 0.05; done; sleep 0.3; : > ${done}`).catch(quiet)
    await second.read(sh`until [ -e ${started} ]; do sleep 0.05; done`)
    first.host.close()
    await second.lock(owner('b'), () => void second.read(sh`: > ${gate}`))
    expect(await second.change(sh`ls ${done}`)).toBe(done)
  })

  it('stops a command that comes after the lock has passed to another', async () => {
    const [site] = await twoMachines()
    await site.lock(owner('a'), quiet)
    await site.read(sh`echo b > ${join(site.directory, 'owner')}`)
    await expect(site.change(sh`:`)).rejects.toMatchObject({code: 'LOCK_LOST'})
  })
})
