import {writeFile} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import type {Settings} from '../../spec/types.js'
import type {Backup, Backups, RecoveryTarget, Retrieval} from '../backing-up.js'
import {INSTANCE, mapping, ON_ITS_OWN, restoreCommand, sharedBackups} from '../common/archiving.js'
import {startIsolated} from '../common/scratch.js'
import {logDirOf, type Member} from '../member.js'
import {policyOf} from '../node/archive.js'
import {COPY_TIMEOUT_MS} from '../node/data-directory.js'
import {startupLogOf} from '../node/postmaster.js'
import {confText, formatLsn, parseLsn} from '../quoting.js'
import {accounts} from './accounts.js'
import {BACKUP_ACCOUNT, writePeers} from './configuration.js'
import {driver} from './driver.js'
import {ARCHIVE_DIR, BACKUPS_DIR, defineProbackup, filesOf, repositoryTool} from './probackup.js'
import {program, serverProgram} from './programs.js'

export const backups: Backups = {
  ...sharedBackups(driver, {
    endSegment: 'pg_xlogfile_name(pg_switch_xlog())',
    flushedSegment: 'pg_xlogfile_name(receiver_flush_location)',
  }),
  tool: 'gs_probackup',
  toolPackage: null,
  toolVersion: (context) => sh`${program(context, 'gs_probackup')} --version`,
  oldestToolFor: () => null,
  algorithms: ['zlib', 'pglz', 'none'],
  canMerge: true,
  takesExternalDirs: true,
  standbyNeedsPrimary: false,
  ensureAccount: (primary, password) =>
    accounts.ensure(primary, {users: [{name: BACKUP_ACCOUNT, password}], databases: []}),
  repositoryTool,
  serveAgent: (context) =>
    sh`case $SSH_ORIGINAL_COMMAND in *gs_probackup*\ agent) exec ${program(context, 'gs_probackup')} agent ;; esac`,
  listWal: sh`find ${ARCHIVE_DIR} -maxdepth 1 -name '????????????????????????.gz' -printf '%T@ %.24f\n'`,
  listBackups: sh`
for set in ${BACKUPS_DIR}/*/; do
  [ -d "$set" ] || continue
  echo "set $(basename "$set")"
  cat "$set/backup.control" 2>/dev/null || :
  sed 's/^/tablespace = /' "$set/database/tablespace_map" 2>/dev/null || :
done`,
  readBackups,
  listTimelines: sh`:`,
  walTransport: ({cluster}, {store, send}) => ({
    // No restore reads the note that the server leaves of each backup.
    push: (path, name) => sh`case ${name} in
  *.backup) ;;
  *) gzip -c -n -${Math.min(9, Math.max(1, policyOf(cluster).compressLevel))} < ${path} | ${store(name, cluster.failovers)} ;;
esac`,
    // The server also asks for timelines, which it never makes.
    fetch: (name, path) => sh`case ${name} in
  *.history) false ;;
  *) ${send(name)} | gzip -dc > ${path} 2>/dev/null || { rm -f ${path}; false; } ;;
esac`,
  }),
  promotionFiles: sh`term_file`,
  walDir: 'pg_xlog',
  // The tool leaves a tablespace out unless it is named as an external directory.
  impliedDirs: ({node}) => sh`find ${`${node.dirs.data}/pg_tblspc`} -maxdepth 1 -type l -printf '%l\n'`,
  retrieve,
  recover,
  makeStandalone: sh`sed -i -E '/^\s*replconninfo[0-9]+(\s|=)/Id' postgresql.conf
printf %s ${confText({...ON_ITS_OWN, audit_directory: 'pg_audit'})} >> postgresql.conf`,
  baseCopyTool: 'gs_basebackup',
  baseCopy(context, {directory, format, compressLevel, tablespaces}) {
    const {node, cluster} = context
    const options = [
      ...[...tablespaces].flatMap(([from, to]) => ['-T', mapping(from, to)]),
      ...(compressLevel > 0 ? ['-Z', compressLevel] : []),
      // It cannot stream WAL into a tar file.
      ...['-X', format === 'tar' ? 'fetch' : 'stream'],
    ]
    return sh`${program(context, 'gs_basebackup')} -h ${node.dirs.tmp} -p ${node.port} -U ${cluster.user} -w -D ${directory} \
  -F ${format} -c fast -t 3600 ${options}`
  },
}

function readBackups(output: string): Backup[] {
  return `\n${output}`
    .split('\nset ')
    .slice(1)
    .map((text): Backup => {
      const [id = '', ...rows] = linesOf(text)
      const all = (key: string): string[] =>
        rows.filter((row) => row.startsWith(`${key} = `)).map((row) => row.slice(key.length + 3).replace(/^'|'$/g, ''))
      const [status = '', parent = null, end = '', stop = '', external = ''] = [
        'status',
        'parent-backup-id',
        'recovery-time',
        'stop-lsn',
        'external-dirs',
      ].map((key) => all(key)[0])
      const oids = new Map(all('tablespace').map((row) => [row.slice(row.indexOf(' ') + 1), row.split(' ')[0] ?? '']))
      const startedMs = 1000 * Number.parseInt(id, 36)
      const endLsn = parseLsn(stop) ?? 0n
      return {
        id,
        kind: parent === null ? 'full' : 'incremental',
        parent,
        state: /^(OK|DONE|ORPHAN)$/.test(status) ? 'ok' : status === 'CORRUPT' ? 'corrupt' : 'incomplete',
        startedMs,
        endedMs: Date.parse(end.replace(' ', 'T').replace(/[+-]\d\d$/, '$&:00')) + 1000 || startedMs,
        walFrom: endLsn,
        endLsn,
        timeline: 1,
        hasOwnWal: true,
        storedBytes: [...all('data-bytes'), ...all('wal-bytes')].reduce((sum, bytes) => sum + Number(bytes), 0),
        places: external
          .split(':')
          .filter(Boolean)
          .map((path) => ({path, oid: oids.get(path) ?? null})),
      }
    })
}

async function retrieve({node, scratch, where, backup, staged}: Retrieval, repositoryHost: Member): Promise<void> {
  const {path, threads} = policyOf(repositoryHost.cluster)
  const maps = backup.places.flatMap((place) => {
    const pair = mapping(place.path, staged.get(place.path) ?? '')
    return [`--external-mapping=${pair}`, ...(place.oid === null ? [] : [`--tablespace-mapping=${pair}`])]
  })
  const script = sh`
${defineProbackup(repositoryHost)}
probackup ${`${path}/${where}`} restore --instance=${INSTANCE} -i ${backup.id} -D ${scratch.node.dirs.data} -j ${threads} ${maps} ${filesOf(repositoryHost, node.node)}`
  // On a dedicated host it writes only into the node's scratch directory, whose lock the caller holds.
  await (repositoryHost.node.id === node.node.id
    ? scratch.site.change(script, {timeoutMs: COPY_TIMEOUT_MS})
    : repositoryHost.site.read(script, {timeoutMs: COPY_TIMEOUT_MS}))
}

function targetSettings(target: RecoveryTarget): Settings {
  if (!('value' in target)) return {}
  if (target.kind === 'name') return {recovery_target_name: target.value}
  // It looks at the position only at a commit, so including that record would include a whole later transaction.
  const [value, inclusive] =
    target.kind === 'lsn'
      ? [formatLsn((parseLsn(target.value) ?? 0n) + BigInt(target.inclusive)), false]
      : [target.value, target.inclusive]
  return {[`recovery_target_${target.kind}`]: value, recovery_target_inclusive: String(inclusive)}
}

async function recover({scratch, node, where}: Retrieval, target: RecoveryTarget): Promise<{replayed: bigint | null}> {
  const {data, tmp} = scratch.node.dirs
  const recovery = confText({
    restore_command: restoreCommand(node, where),
    pause_at_recovery_target: 'false',
    ...targetSettings(target),
  })
  await scratch.site.change(sh`
${writePeers(`${data}/postgresql.conf`, scratch, [])}
${target.kind === 'backup' ? sh`rm -f ${`${data}/recovery.conf`}` : writeFile(`${data}/recovery.conf`, recovery)}`)
  await startIsolated(driver, scratch, serverProgram(scratch), {
    hot_standby: 'off',
    unix_socket_directory: tmp,
    // It refuses to listen nowhere. Its hba lets nobody in that way.
    listen_addresses: scratch.node.address,
    local_bind_address: scratch.node.address,
    log_directory: logDirOf(scratch.node),
    audit_directory: `${logDirOf(scratch.node)}/pg_audit`,
    job_queue_processes: '0',
  })
  // Where it finds no target it opens all the same, so only its log tells.
  const said = await scratch.site.read(sh`grep -aE 'recovery stopping|redo done at' ${startupLogOf(scratch)} || :`)
  if (target.kind === 'backup' || said.includes('recovery stopping')) return {replayed: null}
  return {replayed: parseLsn(/redo done at \S+, end at (\S+)/.exec(said)?.[1]) ?? 0n}
}
