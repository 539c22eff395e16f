/** The `restore_command` of a private copy. Each question to the repository costs a login, and most have a known answer. */
import {shellProgram} from '../../host/shell.js'
import type {RecoveryTarget, Retrieval} from '../backing-up.js'
import {backupFile, segmentName} from '../node/archive.js'
import fetchProgram from './fetch-script.sh'

const TIMELINE_DIGITS = 8

/** The server runs it in its data directory, with a file's name and the path to put it at. */
export function fetchScript(
  {node, where, backup, segmentBytes, lastTimeline}: Retrieval,
  target: RecoveryTarget,
): string {
  return shellProgram(fetchProgram, {
    archive_script: backupFile(node, 'archive'),
    history: where,
    last_history_file: `${segmentName(lastTimeline, 0n, segmentBytes).slice(0, TIMELINE_DIGITS)}.history`,
    last_segment: target.kind === 'backup' ? segmentName(backup.timeline, backup.endLsn, segmentBytes) : '',
  }).text
}
