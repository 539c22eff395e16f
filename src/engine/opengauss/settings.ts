import {readSections, sections} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import type {Settings} from '../../spec/types.js'
import {
  awaitSynchronousNames,
  commentOut,
  liveSettings,
  objectionTo,
  replaceSynchronousNames,
  valuesIn,
  withoutTopology,
} from '../common/settings.js'
import type {Configuration} from '../configuring.js'
import {type NodeContext, siteFile} from '../member.js'
import {enterOwnData} from '../node/data-directory.js'
import {replaceMemberRules} from '../node/hba.js'
import {clientRules} from '../node/peers.js'
import {reload} from '../node/postmaster.js'
import {confText} from '../quoting.js'
import {memberRules, PASSWORD_METHOD, settingsOf, writeSettings} from './configuration.js'
import {driver, setPeers} from './driver.js'
import {serverProgram} from './programs.js'
import {managedInstead} from './requirements.js'

const FILE = 'postgresql.conf'

export const configuration: Configuration = {
  settingsOf,
  memberRules,
  clientRules: ({cluster}) => clientRules(cluster, PASSWORD_METHOD),
  hbaMethods: ['trust', 'reject', 'sha256', 'sm3', 'md5', 'cert', 'gss', 'peer'],
  files: [FILE],
  isManaged: (name) => managedInstead(name) !== undefined,
  objectionTo: (member, settings) => objectionTo(driver, member, serverProgram(member), settings),
  async writeSettings(member, reset = {}) {
    const started = startedWith(member)
    await member.site.change(sh`
${enterOwnData(member)}
[ ${started} -nt postmaster.opts ] || cp ${FILE} ${started}
${commentOut(sh`${FILE}`, Object.keys(reset))}
${writeSettings(`${member.node.dirs.data}/${FILE}`, settingsOf(member))}
printf %s ${confText(valuesIn(reset))} >> ${FILE}
${reload(member)}`)
  },
  async readSettings(member) {
    const {data} = member.node.dirs
    const started = startedWith(member)
    const files = sections({
      now: sh`cat ${`${data}/${FILE}`}`,
      started: sh`[ ${started} -nt ${`${data}/postmaster.opts`} ] && cat ${started}`,
    })
    const [live, output] = await Promise.all([
      liveSettings(driver, member),
      member.site.read(files, {secretOutput: true}),
    ])
    const section = readSections(output)
    const [inFiles, atStart] = [settingsIn(section('now')), settingsIn(section('started') || section('now'))]
    const changed = Object.keys({...inFiles, ...atStart}).filter((name) => inFiles[name] !== atStart[name])
    return {live, inFiles, pendingRestart: changed.filter((name) => live.get(name)?.needsRestart)}
  },
  async setMembers(member) {
    await member.site.change(sh`
${enterOwnData(member)}
${replaceMemberRules(member, memberRules(member))}
${replaceSynchronousNames(member, `${member.node.dirs.data}/${FILE}`)}
${member.node.cascadeOf === null ? setPeers(member, null) : sh`:`}
${reload(member)}
${awaitSynchronousNames(driver, member)}`)
  },
}

/** The server does not say which settings await a restart, so ptk keeps the file as it was before its first change. */
function startedWith({node}: NodeContext): string {
  return siteFile(node, 'started-with.conf')
}

export function settingsIn(text: string): Settings {
  const entries = [...text.matchAll(/^[ \t]*([\w.]+)[ \t]*=?[ \t]*(?:'((?:[^'\\\n]|\\.|'')*)'|([^\s#]+))/gm)]
  const unescaped = (quoted: string): string =>
    quoted.replace(/''|\\(.)/g, (_, letter?: string) =>
      letter === undefined ? "'" : ({n: '\n', r: '\r', t: '\t'}[letter] ?? letter),
    )
  return withoutTopology(
    entries.map(([, name = '', quoted, bare]) => [name.toLowerCase(), bare ?? unescaped(quoted ?? '')]),
  )
}
