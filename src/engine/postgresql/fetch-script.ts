/** The `restore_command` of a private copy. Each question to the repository costs a login, and most have a known answer. */
import {sh} from '../../host/shell.js'
import type {RecoveryTarget, Retrieval} from '../backing-up.js'
import {backupFile, segmentName} from '../node/archive.js'

const TIMELINE_DIGITS = 8

/** The server runs it in its data directory, with a file's name and the path to put it at. */
export function fetchScript(
  {node, where, backup, segmentBytes, lastTimeline}: Retrieval,
  target: RecoveryTarget,
): string {
  const lastHistory = `${segmentName(lastTimeline, 0n, segmentBytes).slice(0, TIMELINE_DIGITS)}.history`
  const lastSegment = segmentName(backup.timeline, backup.endLsn, segmentBytes)
  return sh`#!/bin/sh
# Written by ptk. Fetches WAL for a private copy.
export LC_ALL=C
case $1 in
  00000001.history) exit 1 ;;
  *.history) [ ! "$1" \> ${lastHistory} ] || exit 1 ;;
  # The server reads ahead of its target.
  *) ${target.kind === 'backup' ? sh`[ ! "$1" \> ${lastSegment} ] || exit 1` : sh`:`} ;;
esac
# When replay ends it asks again for a segment that it has just been given, and has kept.
if read -r last 2>/dev/null < "$0.last" && [ "$1" = "$last" ] && cp "pg_wal/$1" "$2"; then exit 0; fi
${backupFile(node, 'archive')} fetch "$1" "$2" ${where} || exit
case $1 in *.history) ;; *) echo "$1" > "$0.last" ;; esac
`.text
}
