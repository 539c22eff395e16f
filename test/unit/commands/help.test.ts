import {describe, expect, it} from 'vitest'
import {ALIASES} from '../../../src/commands/aliases.js'
import {CLUSTER_GROUPS, ROOT_GROUPS} from '../../../src/commands/help.js'
import {COMMANDS} from '../../../src/commands/index.js'
import {controlMachine} from '../../support/local-ptk.js'

const originalOf = (id) => ALIASES[id] ?? id

describe.each([
  ['', ROOT_GROUPS],
  ['cluster:', CLUSTER_GROUPS],
])('the help of "%s"', (prefix, groups) => {
  const listed = Object.values(groups).flatMap((names) => names.map((name) => prefix + name.replaceAll(' ', ':')))
  const ids = Object.keys(COMMANDS).filter((id) => id.startsWith(prefix))

  it('leads to every command, and lists none twice', () => {
    const isReached = (id) => listed.some((name) => originalOf(name) === originalOf(id) || id.startsWith(`${name}:`))
    expect(ids.filter((id) => !isReached(id))).toEqual([])
    expect(new Set(listed.map(originalOf)).size).toBe(listed.length)
  })

  it('is grouped by task, and has each name', async () => {
    const {stdout} = await controlMachine().ok([...prefix.split(':').filter(Boolean), '--help'])
    const headings = Object.keys(groups).map((heading) => heading.toUpperCase())
    expect(stdout.match(/^[A-Z][A-Z ,]+$/gm).filter((line) => !['VERSION', 'USAGE'].includes(line))).toEqual(headings)
    expect(stdout).not.toContain('undefined')
    const words = stdout.split(/[\s,.]+/)
    expect(ids.map((id) => id.slice(prefix.length).split(':')[0]).filter((word) => !words.includes(word))).toEqual([])
  })
})

describe('the names that a DBA would try', () => {
  it.each([
    ['cluster ha enable --mode lite', 'Enable automatic failover'],
    ['cluster ha disable', 'Disable automatic failover'],
    ['cluster tls --days 30', 'Enable TLS'],
    ['cluster tls enable --renew', 'Enable TLS'],
    ['cluster tls disable', 'Turn TLS off'],
    ['cluster settings work_mem', 'Show settings'],
    ['cluster settings show work_mem', 'Show settings'],
    ['cluster settings set work_mem=8MB --reset port', 'Check, write and reload settings'],
    ['cluster hba', 'Show the lines of pg_hba.conf'],
    ['cluster hba set --remove LINE', 'Add lines to pg_hba.conf'],
    ['cluster rebuild --full', 'Rebuild a node'],
    ['cluster remove-node --keep-data', 'Remove a standby'],
    ['cluster backup restore --pause', 'Restore the cluster'],
  ])('%s', async (typed, summary) => {
    const [ptk, [topic, ...words]] = [controlMachine(), typed.split(' ')]
    expect((await ptk.ok([topic, ...words, '--help'])).stdout.slice(0, summary.length)).toBe(summary)
    expect(await ptk.error(2, [topic, '-n', 'none', ...words])).toMatchObject({code: 'CLUSTER_UNKNOWN'})
  })
})
