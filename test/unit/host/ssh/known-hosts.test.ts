import {mkdtempSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {execaSync} from 'execa'
import {afterEach, beforeEach, describe, expect, it, vi} from 'vitest'
import {hostKeyAlgorithms, judgeHostKey, recordHostKeyIfNew} from '../../../../src/host/ssh/host-keys.js'
import {findKnownKeys, knownHostsLine} from '../../../../src/host/ssh/known-hosts.js'

function fakeKey(type, fill) {
  return Buffer.concat([
    Buffer.from([0, 0, 0, type.length]),
    Buffer.from(type),
    Buffer.from([0, 0, 0, 32]),
    Buffer.alloc(32, fill),
  ])
}

const KEY = fakeKey('ssh-ed25519', 1)
const OTHER_KEY = fakeKey('ssh-ed25519', 2)
const RSA_KEY = fakeKey('ssh-rsa', 3)

let home
beforeEach(() => {
  home = mkdtempSync(join(tmpdir(), 'ptk-known-hosts-'))
  vi.stubEnv('PTK_HOME', home)
})
afterEach(() => {
  vi.unstubAllEnvs()
  rmSync(home, {recursive: true})
})

describe('reading known_hosts', () => {
  it.each([
    ['db1', 'db1', true],
    ['DB1', 'db1', true],
    ['web,db1', 'db1', true],
    ['db1', 'db10', false],
    ['db?', 'db1', true],
    ['db?', 'db', false],
    ['*.lan', 'db1.lan', true],
    ['db.lan', 'dbxlan', false],
    ['*.lan,!db1.lan', 'db1.lan', false],
    ['!web', 'db1', false],
    ['[db1]:2222', '[db1]:2222', true],
    ['[db1]:2222', 'db1', false],
    ['[db*]:2222', '[db1]:2222', true],
    ['#db1,db1', 'db1', false],
    ['@cert-authority db1', 'db1', false],
  ])('%s against %s gives %s', (hosts, name, expected) => {
    expect(findKnownKeys(knownHostsLine(hosts, KEY), 'file', name)).toHaveLength(expected ? 1 : 0)
  })

  it('reads names that ssh-keygen hashed', () => {
    const file = join(home, 'hashed')
    writeFileSync(file, knownHostsLine('db1', OTHER_KEY) + knownHostsLine('[db1]:2222', KEY))
    execaSync('ssh-keygen', ['-H', '-f', file])
    const text = readFileSync(file, 'utf8')
    expect(text).not.toContain('db1')
    expect(findKnownKeys(text, file, '[db1]:2222')).toEqual([{key: KEY, revoked: false, file, line: 2}])
  })

  it('counts lines past comments and damage, and takes CRLF and tabs', () => {
    const lines = [
      '# note',
      '',
      'db1',
      'db1 ssh-rsa ???',
      '|1|',
      `\t@revoked\tdb1 ssh-ed25519 ${KEY.toString('base64')} old`,
    ]
    expect(findKnownKeys(lines.join('\r\n'), 'file', 'db1')).toEqual([{key: KEY, revoked: true, file: 'file', line: 6}])
  })
})

describe('judging a host key', () => {
  function hopKnowing(text, settings = {}) {
    const file = join(home, 'user_hosts')
    writeFileSync(file, text)
    return {label: 'db1', hostName: 'DB1', port: 22, knownHostsFiles: [file], strictHostKeys: false, ...settings}
  }
  const refusedAs = (code) => expect.objectContaining({code, exitCode: 3})

  it('accepts any of several keys on record', () => {
    expect(judgeHostKey(hopKnowing(knownHostsLine('db1', OTHER_KEY) + knownHostsLine('db1', KEY)), KEY)).toBe('known')
  })

  it('refuses a server that shows only a type that is not on record', () => {
    const hop = hopKnowing(knownHostsLine('db1', RSA_KEY))
    expect(hostKeyAlgorithms(hop).slice(0, 4)).toEqual(['rsa-sha2-512', 'rsa-sha2-256', 'ssh-rsa', 'ssh-ed25519'])
    expect(() => judgeHostKey(hop, KEY)).toThrow(refusedAs('SSH_HOST_KEY_CHANGED'))
  })

  it('lets a revocation overrule a record', () => {
    const hop = hopKnowing(knownHostsLine('db1', KEY) + knownHostsLine('@revoked *', KEY))
    expect(() => judgeHostKey(hop, KEY)).toThrow(refusedAs('SSH_HOST_KEY_REVOKED'))
  })

  it('does not take the revocation of another key for a change', () => {
    expect(judgeHostKey(hopKnowing(knownHostsLine('@revoked *', OTHER_KEY)), KEY)).toBe('new')
  })

  it('uses a record without the port only to accept, and only where the port has none', () => {
    const hop = hopKnowing(knownHostsLine('db1', KEY), {port: 2222})
    expect([judgeHostKey(hop, KEY), judgeHostKey(hop, OTHER_KEY)]).toEqual(['known', 'new'])
    recordHostKeyIfNew(hop, OTHER_KEY, vi.fn())
    expect(() => judgeHostKey(hop, KEY)).toThrow(refusedAs('SSH_HOST_KEY_CHANGED'))
  })

  it('records a key once, on a line of its own', () => {
    const [hop, notify] = [hopKnowing('', {port: 2222}), vi.fn()]
    writeFileSync(join(home, 'known_hosts'), '# no newline')
    recordHostKeyIfNew(hop, KEY, notify)
    recordHostKeyIfNew(hop, KEY, notify)
    expect(notify).toHaveBeenCalledOnce()
    expect(readFileSync(join(home, 'known_hosts'), 'utf8')).toBe(`# no newline\n${knownHostsLine('[db1]:2222', KEY)}`)
  })

  it('refuses a key that it cannot record', () => {
    const hop = hopKnowing('')
    vi.stubEnv('PTK_HOME', join(home, 'user_hosts', 'below-a-file'))
    expect(() => recordHostKeyIfNew(hop, KEY, vi.fn())).toThrow(refusedAs('SSH_HOST_KEY_UNRECORDED'))
  })
})
