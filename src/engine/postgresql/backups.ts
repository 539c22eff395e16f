import {failure, PtkError} from '../../errors.js'
import {writeFile} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {sh, shellWord} from '../../host/shell.js'
import type {Settings} from '../../spec/types.js'
import type {Backup, Backups, RecoveryTarget, Retrieval} from '../backing-up.js'
import {mapping, ON_ITS_OWN, sharedBackups} from '../common/archiving.js'
import {query} from '../common/driver.js'
import {startIsolated} from '../common/scratch.js'
import {logDirOf, type Member, siteFile} from '../member.js'
import {policyOf, segmentStart} from '../node/archive.js'
import {COPY_TIMEOUT_MS} from '../node/data-directory.js'
import {startupLogOf} from '../node/postmaster.js'
import {confText, literal, parseLsn} from '../quoting.js'
import {driver} from './driver.js'
import {fetchScript} from './fetch-script.js'
import {
  ARCHIVE_DIR,
  CATALOG_FILE,
  oldestToolFor,
  pgbackrest,
  repositoryTool,
  serveAgent,
  SETS_DIR,
} from './pgbackrest.js'
import {program} from './programs.js'

const ENDED_EARLY = 'recovery ended before configured recovery target was reached'

export const backups: Backups = {
  ...sharedBackups(driver, {
    endSegment: 'pg_walfile_name(pg_switch_wal())',
    flushedSegment: 'pg_walfile_name(flush_lsn)',
  }),
  tool: 'pgBackRest',
  toolPackage: 'pgbackrest',
  toolVersion: () => sh`pgbackrest version`,
  oldestToolFor,
  algorithms: ['zlib', 'zstd', 'lz4', 'none'],
  canMerge: false,
  takesExternalDirs: false,
  standbyNeedsPrimary: true,
  ensureAccount: null,
  repositoryTool,
  serveAgent,
  listWal: sh`find ${ARCHIVE_DIR} -type f -name '????????????????????????-*' ! -name '*.tmp' -printf '%T@ %.24f\n'`,
  listBackups: sh`
grep -E '^[0-9]{8}-[0-9]{6}F' ${CATALOG_FILE} || :
for set in ${SETS_DIR}/2*; do
  [ -d "$set" ] || continue
  echo "set \${set##*/} $(stat -c %Y "$set")"
  sed -n -e '/^\[target:file\]/q' -e '/^pg_tblspc\/[0-9]*={"path"/p' "$set/backup.manifest" 2>/dev/null || :
done`,
  readBackups,
  listTimelines: sh`for file in ${ARCHIVE_DIR}/*/*.history; do
  [ ! -e "$file" ] || { printf '\ntimeline %s\n' "\${file##*/}"; cat "$file"; }
done`,
  walTransport(context, {directory}) {
    return {
      push: (path) => pgbackrest(context, directory, sh`archive-push --pg1-path="$(pwd -P)" ${path}`),
      fetch: (name, path) => pgbackrest(context, directory, sh`archive-get --pg1-path="$(pwd -P)" ${name} ${path}`),
    }
  },
  promotionFiles: sh`pg_wal/????????.history`,
  walDir: 'pg_wal',
  impliedDirs: () => sh`:`,
  retrieve,
  recover,
  makeStandalone: sh`rm -f standby.signal
printf %s ${confText({...ON_ITS_OWN, primary_conninfo: '', primary_slot_name: ''})} >> postgresql.auto.conf`,
  baseCopyTool: 'pg_basebackup',
  baseCopy(context, {directory, format, compressLevel, tablespaces}) {
    const {node, cluster} = context
    const options = [
      ...[...tablespaces].map(([from, to]) => `--tablespace-mapping=${mapping(from, to)}`),
      ...(compressLevel > 0 ? [`--compress=${compressLevel}`] : []),
    ]
    return sh`${program(context, 'pg_basebackup')} -h ${node.dirs.tmp} -p ${node.port} -U ${cluster.user} -w -D ${directory} \
  --format=${format} --checkpoint=fast --wal-method=stream ${options}`
  },
}

interface CatalogEntry {
  'backup-archive-start': string
  'backup-archive-stop': string
  'backup-lsn-stop'?: string
  'backup-prior'?: string
  'backup-timestamp-start': number
  'backup-timestamp-stop': number
  'backup-info-repo-size-delta': number
}

/** Reads the tool's own catalog, so that a repository can be listed where the tool is missing. */
function readBackups(output: string, segmentBytes: number): Backup[] {
  const [catalog = '', ...sets] = `\n${output}`.split('\nset ')
  const entries = new Map(linesOf(catalog).map(keyAndJson<CatalogEntry>))
  const folders = new Map(sets.map((text) => [text.split(' ')[0] ?? '', linesOf(text)]))
  return [...new Set([...entries.keys(), ...folders.keys()])].map((id): Backup => {
    const entry = entries.get(id)
    const [heading = '', ...tablespaces] = folders.get(id) ?? []
    const touchedMs = 1000 * Number(heading.split(' ')[1])
    const startOf = (segment: string = '0'.repeat(24)): bigint => segmentStart(segment, segmentBytes)
    return {
      id,
      kind: id.endsWith('F') ? 'full' : 'incremental',
      parent: entry?.['backup-prior'] ?? null,
      state: !entry ? 'incomplete' : folders.has(id) ? 'ok' : 'corrupt',
      startedMs: entry ? 1000 * entry['backup-timestamp-start'] : touchedMs,
      endedMs: entry ? 1000 * (entry['backup-timestamp-stop'] + 1) : touchedMs,
      walFrom: startOf(entry?.['backup-archive-start']),
      endLsn:
        parseLsn(entry?.['backup-lsn-stop']) ?? startOf(entry?.['backup-archive-stop']) + BigInt(segmentBytes - 1),
      timeline: Number.parseInt(entry?.['backup-archive-stop'].slice(0, 8) ?? '1', 16),
      hasOwnWal: false,
      storedBytes: entry?.['backup-info-repo-size-delta'] ?? 0,
      places: tablespaces
        .map(keyAndJson<{path: string}>)
        .map(([key, {path}]) => ({path, oid: key.slice(key.indexOf('/') + 1)})),
    }
  })
}

function keyAndJson<Value>(line: string): [string, Value] {
  return [line.slice(0, line.indexOf('=')), JSON.parse(line.slice(line.indexOf('=') + 1)) as Value]
}

async function retrieve({node, scratch, where, backup, staged}: Retrieval): Promise<void> {
  const directory = `${policyOf(node.cluster).path}/${where}`
  const {data} = scratch.node.dirs
  const maps = backup.places.map((place) => `--tablespace-map=${place.oid}=${staged.get(place.path)}`)
  const script = sh`
${pgbackrest(node, directory, sh`restore --pg1-path=${data} --set=${backup.id} --type=none ${maps}`)}
cd ${data}
sed -i -E '/^(# Recovery settings generated by|restore_command|recovery_target)/d' postgresql.auto.conf
rm -f standby.signal`
  await scratch.site.change(script, {timeoutMs: COPY_TIMEOUT_MS})
}

async function recover(retrieval: Retrieval, target: RecoveryTarget): Promise<{replayed: bigint | null}> {
  const {scratch, backup, lastTimeline} = retrieval
  const fetcher = siteFile(scratch.node, 'fetch')
  const settings = {
    // With no reader, a copy may run with lower limits than its source had.
    hot_standby: 'off',
    huge_pages: 'off',
    unix_socket_directories: `"${scratch.node.dirs.tmp}"`,
    log_directory: logDirOf(scratch.node),
    primary_conninfo: '',
    recovery_min_apply_delay: '0',
    restore_command: `${shellWord(fetcher)} %f %p`,
    recovery_target_action: 'promote',
    recovery_target_timeline: lastTimeline > backup.timeline ? String(lastTimeline) : 'current',
    ...targetSettings(target),
  }
  await scratch.site.change(sh`${writeFile(fetcher, fetchScript(retrieval, target), '700')}
rm -f ${`${fetcher}.last`}
: > ${`${scratch.node.dirs.data}/recovery.signal`}`)
  try {
    await startIsolated(driver, scratch, program(scratch, 'postgres'), settings)
  } catch (error) {
    const isEarly = await scratch.site.read(sh`grep -cF ${ENDED_EARLY} ${startupLogOf(scratch)} || :`)
    if (!(error instanceof PtkError) || isEarly !== '1' || target.kind === 'backup') throw error
    // Whether the end of the WAL will do is for the caller to judge.
    const ended = await recover(retrieval, {kind: 'latest'})
    if (target.kind === 'time') await requireNotPast(scratch, target)
    return ended
  }
  if (target.kind !== 'latest') return {replayed: null}
  return {replayed: parseLsn(await query(driver, scratch, 'SELECT pg_last_wal_replay_lsn();')) ?? 0n}
}

/** A segment that could not be fetched looks like the end of the WAL, and at the next try it may be there. */
async function requireNotPast(scratch: Member, {value, inclusive}: {value: string; inclusive: boolean}): Promise<void> {
  const isPast = `SELECT pg_last_xact_replay_timestamp() ${inclusive ? '>' : '>='} ${literal(value)}::timestamptz;`
  if ((await query(driver, scratch, isPast)) !== 't') return
  throw failure(
    'WAL_MISSING',
    'The repository failed to send a WAL segment, and the copy then went past the target.',
    'Run the command again.',
  )
}

function targetSettings(target: RecoveryTarget): Settings {
  if (target.kind === 'latest') return {}
  if (target.kind === 'backup') return {recovery_target: 'immediate', recovery_target_timeline: 'current'}
  return {
    [`recovery_target_${target.kind}`]: target.value,
    ...(target.kind !== 'name' && {recovery_target_inclusive: String(target.inclusive)}),
  }
}
