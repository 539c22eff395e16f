/** pg_hba.conf: a block of ptk's for the nodes themselves, and then the lines for clients. */
import {replaceFile, writeFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {Configuration} from '../configuring.js'
import type {Member, NodeContext} from '../member.js'
import {enterOwnData} from './data-directory.js'
import {normalRule} from './hba-rules.js'
import {reload} from './postmaster.js'

const START = '# ptk: for the nodes themselves'
const END = '# ptk: for clients'

function fileOf({node}: NodeContext): string {
  return `${node.dirs.data}/pg_hba.conf`
}

function blockOf(rules: readonly string[]): string {
  return `${START}\n${rules.join('\n')}\n${END}\n`
}

export function replaceMemberRules(context: NodeContext, rules: readonly string[]): Script {
  return replaceFile(
    fileOf(context),
    sh`printf %s ${blockOf(rules)} && sed ${`/^${START}/,/^${END}/d`} ${fileOf(context)}`,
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
