/** What ptk asks of a node's archive script. */
import type {Engine} from '../../engine/engine.js'
import type {Member, NodeContext} from '../../engine/member.js'
import {backupFile} from '../../engine/node/archive.js'
import {readSections, sections} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'

/** A command that hangs reports no failure. */
const STUCK_MINUTES = 5

/** Lets a primary archive with no standby to prove it. One that the record does not expect fails unless it has one. */
export function vouchScript(primary: NodeContext): Script {
  const {quorum} = primary.cluster
  const isExpected = !quorum || quorum.rules.some((rule) => rule.primary === primary.node.id)
  return sh`${backupFile(primary, 'archive')} ${isExpected ? 'vouch' : 'claim'}`
}

/** For a primary that has just stopped. It has ended its segment and tried to archive it, but does not insist. */
export async function archiveRest({backups: {walDir}}: Engine, primary: Member, timeoutMs: number): Promise<void> {
  const script = sh`cd ${primary.node.dirs.data}
for status in ${walDir}/archive_status/*.ready; do
  [ -e "$status" ] || continue
  name=$(basename "$status" .ready)
  ${backupFile(primary, 'archive')} push ${walDir}/"$name" "$name"
  mv "$status" "\${status%.ready}.done"
done`
  await primary.site.change(script, {timeoutMs})
}

/** For a node that goes on in another history, since its notes speak of the old one's WAL. */
export function forgetArchivedScript(context: NodeContext): Script {
  return sh`rm -f ${['pushed', 'failures'].map((name) => backupFile(context, name))}`
}

/** If the backlog cannot be sent, the cluster's status shows the hole. */
export function sendBacklogScript(context: NodeContext): Script {
  const archive = backupFile(context, 'archive')
  return sh`[ ! -x ${archive} ] || ${archive} send_backlog 2>/dev/null || :`
}

/** Why the primary does not archive, or nothing. */
export async function archiveTrouble({backups}: Engine, primary: Member, timeoutMs: number): Promise<string> {
  const failures = backupFile(primary, 'failures')
  const script = sections({
    since: sh`head -n 1 ${failures} 2>/dev/null | cut -d ' ' -f 1`,
    why: sh`tail -n 1 ${failures} 2>/dev/null | cut -d ' ' -f 2-`,
    stuck: sh`find ${`${primary.node.dirs.data}/${backups.walDir}/archive_status`} -name '*.ready' -mmin ${`+${STUCK_MINUTES}`} -print -quit`,
  })
  const section = readSections(await primary.site.read(script, {timeoutMs}))
  if (section('since'))
    return `WAL has not been archived since ${new Date(1000 * Number(section('since'))).toISOString()}: ${section('why')}`
  return section('stuck') && `WAL has waited over ${STUCK_MINUTES} minutes to be archived.`
}
