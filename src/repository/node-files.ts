/** A node's files for backups. They follow from the record. */
import type {Engine} from '../engine/engine.js'
import {type Member, type NodeContext, siteFile} from '../engine/member.js'
import {backupFile} from '../engine/node/archive.js'
import {writeFile} from '../host/scripts.js'
import {lines, type Script, sh} from '../host/shell.js'
import {sendBacklogScript} from './archiver/archiver.js'
import {archiveScript, scheduleScript, tendingScript} from './archiver/scripts.js'
import {revokeScript} from './directory/access.js'
import {gateCommand, gateFilesScript} from './directory/scripts.js'
import {discardScript, PURPOSES, scratchOf} from './private-copy.js'

export function backupFilesScript(engine: Engine, context: NodeContext): Script {
  const {node, cluster} = context
  const [scheduleFile, tendingFile] = [siteFile(node, 'services/backup'), siteFile(node, 'services/archive')]
  if (!cluster.backup) return sh`rm -f ${scheduleFile} ${tendingFile}`
  const schedule = scheduleScript(engine, context)
  return sh`
${gateFilesScript(engine, context)}
${writeFile(backupFile(context, 'archive'), archiveScript(engine, context, gateCommand(context)), '700')}
mkdir -p ${siteFile(node, 'services')}
${writeFile(tendingFile, tendingScript(context), '700')}
${schedule === null ? sh`rm -f ${scheduleFile}` : writeFile(scheduleFile, schedule, '700')}`
}

/** Its backlog and its private copies go with them. */
export function removeBackupFilesScript(member: Member): Script {
  return lines([
    sendBacklogScript(member),
    ...PURPOSES.map((purpose) => discardScript(scratchOf(member, purpose))),
    revokeScript(member),
    sh`rm -rf --one-file-system ${backupFile(member)}`,
  ])
}
