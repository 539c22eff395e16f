/** The lines of pg_hba.conf, as text. */
import {isIP} from 'node:net'
import {isCidr, isHost} from '../../spec/address.js'
import {PEER_ACCOUNT} from './peers.js'

/** With single spaces and no comment, so that two spellings of a line compare equal. */
export function normalRule(line: string): string {
  return wordsOf(line).join(' ')
}

function wordsOf(line: string): string[] {
  const words = line.match(/(?:"[^"]*"|[^\s"#])+|#.*/g) ?? []
  return words.filter((word) => !word.startsWith('#'))
}

/** What is wrong with a line for clients, or null. A server that reloads a bad file only logs that. */
export function faultOfRule(line: string, methods: readonly string[], owner: string): string | null {
  if (/[\n\r\0]/.test(line) || line.split('"').length % 2 === 0) return 'it has a line break or an open quotation mark'
  const [type = '', databases = '', users = '', ...rest] = wordsOf(line)
  if (!/^(local|host(no)?(ssl|gssenc)?)$/.test(type)) return 'it must start with local, host, hostssl or hostnossl'
  if (type !== 'local') {
    const address = rest.shift() ?? ''
    if (isIP(address) ? !isIP(rest.shift() ?? '') : !isCidr(address) && !isHost(address.replace(/^\./, '')))
      return `"${address}" is no address range`
  }
  const [method = '', ...options] = rest
  if (!methods.includes(method)) return `its method must be one of ${methods.join(', ')}`
  if (options.some((option) => !option.includes('='))) return 'each option after the method must be name=value'
  const names = (list: string): string[] => list.split(',').map((name) => name.replaceAll('"', ''))
  const aimsAtMembers = names(databases).includes('replication') || names(users).includes(PEER_ACCOUNT)
  const aimsAtPtk = type === 'local' && names(users).some((name) => name === 'all' || name === owner)
  if (method !== 'reject') return null
  return aimsAtMembers ? 'it would cut replication' : aimsAtPtk ? 'it would lock ptk out' : null
}
