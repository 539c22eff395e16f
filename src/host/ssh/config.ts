import {readdir, readFile} from 'node:fs/promises'
import {join, resolve} from 'node:path'
import {LineType, parse} from 'ssh-config'
import {messageOf, type PtkError, refusal, systemCode} from '../../errors.js'
import {expandHome, localUserName, sshPath} from './local-user.js'
import {matchesPatterns} from './patterns.js'

/** What `~/.ssh/config` says about one host. Paths and commands still hold their `~` and `%` tokens. */
export interface HostConfig {
  hostName?: string
  port?: number
  user?: string
  identityFiles: string[]
  identitiesOnly?: boolean
  identityAgent?: string
  knownHostsFiles?: string[]
  hostKeyAlias?: string
  strictHostKeys?: boolean
  /** ProxyJump and ProxyCommand compete: the first one written counts. */
  proxy?: {kind: 'jump' | 'command'; value: string}
}

interface Query {
  alias: string
  /** From the spec. */
  user: string | undefined
  config: HostConfig
}

interface Line {
  keyword: string
  /** All that follows the keyword, as written. */
  rest: string
  location: string
}

export const DEFAULT_USER = 'root'
const DEEPEST_INCLUDE = 16

const isYes = (line: Line): boolean => /^(yes|true)$/i.test(firstWord(line))

// As in OpenSSH, the first value found wins.
const SETTERS = new Map<string, (config: HostConfig, line: Line) => unknown>([
  ['hostname', (config, line) => (config.hostName ??= firstWord(line))],
  ['port', (config, line) => (config.port ??= portOf(line))],
  ['user', (config, line) => (config.user ??= firstWord(line))],
  ['identityfile', (config, line) => config.identityFiles.push(firstWord(line))],
  ['identitiesonly', (config, line) => (config.identitiesOnly ??= isYes(line))],
  ['identityagent', (config, line) => (config.identityAgent ??= firstWord(line))],
  ['userknownhostsfile', (config, line) => (config.knownHostsFiles ??= wordsOf(line))],
  ['hostkeyalias', (config, line) => (config.hostKeyAlias ??= firstWord(line))],
  ['stricthostkeychecking', (config, line) => (config.strictHostKeys ??= isYes(line))],
  ['proxyjump', (config, line) => (config.proxy ??= {kind: 'jump', value: firstWord(line)})],
  ['proxycommand', (config, line) => (config.proxy ??= {kind: 'command', value: line.rest})],
])

/** The HostName that `~/.ssh/config` gives an alias, else the host itself. */
export async function resolveHostName(host: string): Promise<string> {
  return (await readHostConfig(host)).hostName ?? host
}

export async function readHostConfig(alias: string, user?: string): Promise<HostConfig> {
  const query: Query = {alias, user, config: {identityFiles: []}}
  await applyFile(sshPath('config'), query, 0)
  return {...query.config, hostName: hostNameOf(query)}
}

function hostNameOf({alias, config}: Query): string | undefined {
  return config.hostName?.replace(/%[h%]/g, (token) => (token === '%h' ? alias : '%'))
}

// The library's own `compute` knows no Include and runs commands, so only its parser is used.
async function applyFile(file: string, query: Query, depth: number): Promise<void> {
  let applies = true
  for (const line of await readLines(file)) {
    if (line.keyword === 'host') applies = matchesPatterns(wordsOf(line), query.alias)
    else if (line.keyword === 'match') applies = meetsCriteria(wordsOf(line), query)
    else if (applies && line.keyword === 'include') await include(line, query, depth)
    else if (applies) SETTERS.get(line.keyword)?.(query.config, line)
  }
}

async function include(line: Line, query: Query, depth: number): Promise<void> {
  if (depth === DEEPEST_INCLUDE) throw invalid(line.location, 'Include is nested too deeply')
  for (const pattern of wordsOf(line)) {
    for (const file of await findFiles(resolve(sshPath(), expandHome(pattern)))) await applyFile(file, query, depth + 1)
  }
}

async function findFiles(pattern: string): Promise<string[]> {
  let paths = ['/']
  for (const part of pattern.split('/')) {
    const found = await Promise.all(paths.map((directory) => findEntries(directory, part)))
    paths = found.flat()
  }
  return paths
}

async function findEntries(directory: string, pattern: string): Promise<string[]> {
  if (!/[*?]/.test(pattern)) return [join(directory, pattern)]
  const names = await readdir(directory).catch(() => [])
  return names
    .filter((name) => name.startsWith('.') === pattern.startsWith('.') && matchesPatterns([pattern], name))
    .sort()
    .map((name) => join(directory, name))
}

/** A block that asks for anything else, such as `exec`, is skipped. */
function meetsCriteria([criterion, ...rest]: string[], query: Query): boolean {
  if (criterion === undefined) return true
  const name = criterion.toLowerCase().replace(/^!/, '')
  const wanted = !criterion.startsWith('!')
  if (name === 'all') return wanted && meetsCriteria(rest, query)
  const subject = new Map([
    ['host', hostNameOf(query) ?? query.alias],
    ['originalhost', query.alias],
    ['user', query.user ?? query.config.user ?? DEFAULT_USER],
    ['localuser', localUserName()],
  ]).get(name)
  const [patterns = '', ...others] = rest
  if (subject === undefined) return false
  return matchesPatterns(patterns.split(','), subject) === wanted && meetsCriteria(others, query)
}

async function readLines(file: string): Promise<Line[]> {
  const text = await readFile(file, 'utf8').catch((error: unknown) => {
    if (['ENOENT', 'ENOTDIR', 'EISDIR'].includes(systemCode(error) ?? '')) return ''
    throw invalid(file, messageOf(error))
  })
  return text.split('\n').flatMap((written, index) => {
    const [, keyword, rest = ''] = /^(\w+)\s*=?\s*(.*)$/.exec(written.trim()) ?? []
    return keyword ? [{keyword: keyword.toLowerCase(), rest, location: `${file}:${index + 1}`}] : []
  })
}

function wordsOf(line: Line): string[] {
  try {
    const [parsed] = parse(`${line.keyword} ${line.rest}`)
    const value = parsed?.type === LineType.DIRECTIVE ? parsed.value : ''
    if (value) return typeof value === 'string' ? [value] : value.map((word) => word.val)
  } catch {
    // The parser's own messages do not say what is wrong.
  }
  throw invalid(line.location, `${line.keyword} has no value, or a quote that is not closed`)
}

function firstWord(line: Line): string {
  return wordsOf(line)[0] ?? ''
}

function portOf(line: Line): number {
  const port = Number(firstWord(line))
  if (!Number.isInteger(port) || port < 1 || port > 65_535) throw invalid(line.location, `${line.rest} is not a port`)
  return port
}

function invalid(location: string, reason: string): PtkError {
  return refusal(
    'SSH_CONFIG_INVALID',
    `cannot use the SSH configuration at ${location}: ${reason}.`,
    'Correct that file; `ssh -G HOST` shows how OpenSSH reads it.',
  )
}
