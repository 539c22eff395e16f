import {existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync} from 'node:fs'
import {tmpdir, userInfo} from 'node:os'
import {afterEach, beforeEach, describe, expect, it} from 'vitest'
import {aroundRoleChange} from '../../../src/cluster/effects/services.js'
import {failure} from '../../../src/errors.js'
import {Fleet} from '../../../src/host/fleet.js'
import {sh} from '../../../src/host/shell.js'
import {Site} from '../../../src/host/site.js'
import {recordOf} from './fake-cluster.js'

describe('the hooks around a change of role, in real shells', () => {
  const user = userInfo().username
  let tool, fleet, member, warnings

  beforeEach(async () => {
    tool = mkdtempSync(`${tmpdir()}/ptk-hooks-`)
    mkdirSync(`${tool}/ptk`)
    fleet = new Fleet(() => undefined)
    const cluster = recordOf([{}], {user})
    const site = new Site(fleet.hostAt({host: 'localhost', execTimeoutMs: 20_000}, user), `${tool}/ptk`, () => user)
    member = {node: {...cluster.nodes[0], dirs: {tool}}, cluster, site}
    await site.lock({description: 'a test', token: 'token'}, () => undefined)
    warnings = []
  })
  afterEach(() => {
    fleet.close()
    rmSync(tool, {recursive: true})
  })

  const note = (text) => sh`echo ${text} >> ${`${tool}/journal`}`
  const journal = () =>
    existsSync(`${tool}/journal`) ? readFileSync(`${tool}/journal`, 'utf8').trim().split('\n') : []
  const service = (name, hooks = {}) => ({
    name,
    isWanted: () => true,
    roleHooks: {
      before: () => note(`before ${name}`),
      after: () => note(`after ${name}`),
      undo: () => note(`undo ${name}`),
      ...hooks,
    },
  })
  const broken = () => sh`echo broken >&2; exit 1`

  function around(services, move = () => member.site.change(note('move')), kind = 'switchover') {
    const warn = (text) => warnings.push(text)
    const registry = {services, current: member.cluster, membersOf: () => [member], isInformed: () => true, warn}
    return aroundRoleChange(registry, {kind, from: null, to: member}, move)
  }

  it('are undone once, in reverse, and leave no file', async () => {
    await around([service('a'), {...service('unwanted'), isWanted: () => false}, service('b')])
    expect(journal()).toEqual(['before a', 'before b', 'move', 'after a', 'after b', 'undo b', 'undo a'])
    expect([existsSync(`${tool}/ptk/role-change`), warnings]).toEqual([false, []])
  })

  it('are undone when the change fails', async () => {
    const move = () => Promise.reject(failure('COMMAND_FAILED', 'no promotion'))
    await expect(around([service('a'), service('b')], move)).rejects.toThrow('no promotion')
    expect(journal()).toEqual(['before a', 'before b', 'undo b', 'undo a'])
  })

  it('stop a switchover if one fails, and only those that began are undone', async () => {
    await expect(around([service('a'), service('b', {before: broken}), service('c')])).rejects.toThrow('broken')
    expect(journal()).toEqual(['before a', 'undo b', 'undo a'])
  })

  it('never stop a failover', async () => {
    await around([service('a', {before: broken, after: broken})], undefined, 'failover')
    expect(journal()).toEqual(['move', 'undo a'])
    expect(warnings).toEqual([expect.stringContaining('not prepared'), expect.stringContaining('not followed')])
  })

  it('are all undone although one undo fails, and that is said', async () => {
    await around([service('a'), service('b', {undo: broken})])
    expect(journal().at(-1)).toBe('undo a')
    expect(warnings).toEqual([expect.stringContaining('broken')])
  })

  it('are undone by the host when the run is cancelled, and not before a running one has ended', async () => {
    const slow = () => sh`${note('b begins')}; sleep 1; ${note('b ends')}`
    const failing = expect(around([service('a'), service('b', {before: slow})])).rejects.toThrow()
    await expect.poll(journal, {timeout: 20_000, interval: 20}).toContain('b begins')
    fleet.abandon()
    await failing
    await expect.poll(journal, {timeout: 20_000}).toEqual(['before a', 'b begins', 'b ends', 'undo b', 'undo a'])
  })
})
