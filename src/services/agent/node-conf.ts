/** Reads MogHA's `node.conf` as the `global.ha` that means the same. */
import {usageError} from '../../errors.js'
import {loadText} from '../../spec/load-text.js'
import {SpecError} from '../../spec/problem.js'
import {readHaText} from '../../spec/read.js'
import type {HaSpec} from '../../spec/types.js'

type Section = Map<string, string>

const SAME_KEYS = [
  'agent_port',
  'heartbeat_interval',
  'primary_lost_timeout',
  'primary_down_handle_method',
  'restart_strategy',
]
const META_KEYS = ['ha_name', 'host', 'port', 'db', 'user', 'password', 'schema']
/** The cluster's record has these. */
const KNOWN_ELSEWHERE = ['lite_mode', 'db_port', 'db_user', 'db_datadir']

export interface Imported extends HaSpec {
  /** The keys of `[config]` that mean nothing to this agent. */
  ignored: string[]
}

export async function loadNodeConf(file: string): Promise<Imported> {
  return readNodeConf(await loadText(file), file)
}

export function readNodeConf(text: string, file: string): Imported {
  const sections = sectionsIn(text, file)
  const config = sections.get('config')
  if (!config) throw usageError('BAD_SPEC', `${file} has no [config] section.`, "Give MogHA's node.conf.")
  const numbered = (kind: string): [string, Section][] =>
    [...sections].filter(([name]) => new RegExp(`^${kind}\\d+$`).test(name)).sort()
  const addressOf = (name: string): string => {
    const address = sections.get(name.toLowerCase())?.get('ip')
    if (address) return address
    throw usageError('BAD_SPEC', `${file} names ${name}, but has no such section with an ip.`)
  }
  const meta = picked(sections.get('meta'), META_KEYS)
  const document = {
    ...picked(config, SAME_KEYS),
    mode: isOn(config, 'lite_mode', file) ? 'lite' : 'full',
    heartbeat_ips: numbered('host').flatMap(([name, host]) => {
      const ips = listIn(host, 'heartbeat_ips')
      return ips.length > 0 ? [{host: addressOf(name), ips}] : []
    }),
    zones: numbered('zone').flatMap(([name, zone]) => {
      const hosts = [...listIn(zone, 'hosts'), ...listIn(zone, 'cascades')].map(addressOf)
      return hosts.length > 0 ? [{name, hosts, ...picked(zone, ['vip']), ping_list: listIn(zone, 'ping_list')}] : []
    }),
    ...(meta.host !== undefined && {meta}),
  }
  try {
    const ignored = [...config.keys()].filter((key) => ![...SAME_KEYS, ...KNOWN_ELSEWHERE].includes(key))
    return {...readHaText(document, file), ignored}
  } catch (error) {
    if (!(error instanceof SpecError)) throw error
    const lines = error.problems
      .filter(({severity}) => severity === 'error')
      .map(({message, suggestion}) => `${file}: ${message.replace('global.ha.', '')} ${suggestion}`)
    throw usageError('BAD_SPEC', lines.join('\n'))
  }
}

function sectionsIn(text: string, file: string): Map<string, Section> {
  const sections = new Map<string, Section>()
  let current: Section | undefined
  for (const [index, written] of text.split(/\r\n?|\n/).entries()) {
    const line = written.replace(/(^|\s)[#;].*/, '').trim()
    const [, heading] = /^\[\s*(\w+)\s*\]$/.exec(line) ?? []
    const [, key, value = ''] = /^(\w+)\s*[=:]\s*(.*)$/.exec(line) ?? []
    if (heading)
      sections.set(heading.toLowerCase(), (current = sections.get(heading.toLowerCase()) ?? new Map<string, string>()))
    else if (key && current && !current.has(key.toLowerCase())) current.set(key.toLowerCase(), value)
    // The line may hold a password, so it is not shown.
    else if (line)
      throw usageError('BAD_SPEC', `${file}:${index + 1}: this is neither a [section] nor a new key=value inside one.`)
  }
  return sections
}

function picked(section: Section | undefined, keys: readonly string[]): Record<string, string> {
  return Object.fromEntries([...(section ?? [])].filter(([key, value]) => keys.includes(key) && value !== ''))
}

function listIn(section: Section, key: string): string[] {
  return (section.get(key) ?? '').split(/[\s,]+/).filter(Boolean)
}

function isOn(section: Section, key: string, file: string): boolean {
  const value = section.get(key) || 'off'
  if (/^(on|off|true|false|yes|no|1|0)$/i.test(value)) return /^(on|true|yes|1)$/i.test(value)
  throw usageError('BAD_SPEC', `${file}: ${key} is ${value}, which is neither true nor false.`)
}
