/** pg_hba.conf: a block of ptk's for the nodes themselves, and then the lines for clients. */
import {isIP} from 'node:net'
import {replaceFile, writeFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import {isCidr, isHost} from '../../spec/address.js'
import type {Configuration} from '../configuring.js'
import type {Member, NodeContext} from '../member.js'
import {enterOwnData} from './data-directory.js'
import {PEER_ACCOUNT} from './peers.js'
import {reload} from './postmaster.js'

const START = '# ptk: for the nodes themselves'
const END = '# ptk: for clients'

function fileOf({node}: NodeContext): string {
  return `${node.dirs.data}/pg_hba.conf`
}

function blockOf(rules: readonly string[]): string {
  return `${START}\n${rules.join('\n')}\n${END}\n`
}

export function replaceMemberRules(placed: NodeContext, rules: readonly string[]): Script {
  return replaceFile(
    fileOf(placed),
    sh`printf %s ${blockOf(rules)} && sed ${`/^${START}/,/^${END}/d`} ${fileOf(placed)}`,
  )
}

/** The file as it was is kept beside it, for its comments. */
export async function writeHba(
  configuration: Configuration,
  member: Member,
  clientRules: readonly string[],
): Promise<void> {
  const text = blockOf(configuration.memberRules(member)) + clientRules.map((rule) => `${rule}\n`).join('')
  await member.site.change(sh`
${enterOwnData(member)}
cp pg_hba.conf pg_hba.before-ptk.conf
${writeFile(fileOf(member), text)}
${reload(member)}`)
}

export async function readHba(member: Member): Promise<{members: string[]; clients: string[]}> {
  return rulesIn(await member.site.read(sh`cat ${fileOf(member)}`, {secretOutput: true}))
}

export function rulesIn(text: string): {members: string[]; clients: string[]} {
  const lines = text.replace(/\\\r?\n/g, ' ').split('\n')
  const [start, end] = [START, END].map((mark) => lines.findIndex((line) => line.startsWith(mark))) as [number, number]
  const rules = (part: string[]): string[] => part.map(normalRule).filter(Boolean)
  // A line that someone has put above the block can shadow it, so then the block is not as it should be.
  const members = start < 0 || rules(lines.slice(0, start)).length > 0 ? [] : rules(lines.slice(start, end))
  return {members, clients: rules(lines.filter((_, index) => index < start || index > end))}
}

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
