/** A major upgrade by `pg_upgrade`. All its files are inside the data directory, which may be a mount point. */
import {failWith, replaceFile, waitUntil} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import type {Upgrade} from '../../state/record.js'
import {isTrue, query} from '../common/driver.js'
import {databasesOf} from '../common/extensions.js'
import {homeOf, libraryPath, MARKER_FILE, type Member, type NodeContext} from '../member.js'
import {COPY_TIMEOUT_MS, enterOwnData, INITDB_TIMEOUT_MS, moveUp, requireStopped} from '../node/data-directory.js'
import {KEPT_DIR} from '../node/kept-data.js'
import {databaseNames, deleteNamed, findDatabase} from '../node/own-files.js'
import {isRunning, reload} from '../node/postmaster.js'
import {confText} from '../quoting.js'
import type {CopyConversion} from '../upgrading.js'
import {driver} from './driver.js'
import oldDataSource from './old-data.sh'
import pgUpgradeSource from './pg-upgrade.sh'

const WORK = `${KEPT_DIR}/upgrade`
const OLD = `${WORK}/old`
const EMPTY = `${WORK}/empty`
const NEW = `${WORK}/new`
const HOLD_START = '# ptk: until the upgrade is committed'
const HOLD_END = '# ptk: committed'
const HELD_BACK = '#ptk-until-committed '
/** A session can lift read-only for itself. It then waits for a standby that does not exist, and is never acknowledged. */
const HOLD = {
  default_transaction_read_only: 'on',
  synchronous_commit: 'on',
  synchronous_standby_names: 'ptk_upgrade_not_committed',
}

/** The new database must be made as the old one was. */
const INITDB_QUERY = `
SELECT '--encoding=' || pg_encoding_to_char(encoding) FROM pg_database WHERE datname = 'template0'
UNION ALL SELECT '--lc-collate=' || datcollate FROM pg_database WHERE datname = 'template0'
UNION ALL SELECT '--lc-ctype=' || datctype FROM pg_database WHERE datname = 'template0'
UNION ALL SELECT '--wal-segsize=' || setting::bigint / 1048576 FROM pg_settings WHERE name = 'wal_segment_size'
UNION ALL SELECT '--data-checksums' WHERE current_setting('data_checksums') = 'on';`

export const conversion: CopyConversion = {
  kind: 'copy',
  rehearse,
  async convert(primary, upgrade) {
    const script = sh`
${enterOwnData(primary)}
${requireStopped(primary)}
if [ ! -d ${OLD} ]; then
${pgUpgrade(primary, upgrade, sh`$(cp --reflink=always PG_VERSION ${`${WORK}/probe`} 2>/dev/null && echo --clone)`)}
${holdWrites(`${primary.node.dirs.data}/${NEW}`, true)}
fi
${oldDataFunctions(primary)}
move_old_aside
${moveUp(NEW)}`
    await primary.site.change(script, {timeoutMs: COPY_TIMEOUT_MS})
  },
  async setAside(standby) {
    await standby.site.change(sh`${enterOwnData(standby)}
${requireStopped(standby)}
${oldDataFunctions(standby)}
move_old_aside`)
  },
  async keepOwnFiles(standby) {
    await standby.site.change(sh`${enterOwnData(standby)}
${copyOwnFiles(OLD, '.')}
${holdWrites(standby.node.dirs.data, true)}`)
  },
  async rebuildStatistics(primary) {
    for (const database of await databasesOf(driver, primary)) {
      await primary.site.change(driver.client(primary, database), {input: 'ANALYZE;', timeoutMs: COPY_TIMEOUT_MS})
    }
  },
  async hasOldData({site, node}, {from}) {
    const versions = sh`cat ${['.', OLD].map((directory) => `${node.dirs.data}/${directory}/PG_VERSION`)} 2>/dev/null || :`
    return linesOf(await site.read(versions)).includes(from.catalog)
  },
  async isUnfinished({site, node}) {
    return (await site.read(sh`[ ! -d ${`${node.dirs.data}/${OLD}`} ] || echo yes`)) !== ''
  },
  async restore(member) {
    const script = sh`
${enterOwnData(member)}
${oldDataFunctions(member)}
restore_old
${removeWork()}`
    await member.site.change(script, {timeoutMs: COPY_TIMEOUT_MS})
  },
  async commit(member) {
    const isLifted = isTrue(
      driver,
      member,
      `SELECT current_setting('synchronous_standby_names') <> '${HOLD.synchronous_standby_names}';`,
    )
    const script = sh`
${enterOwnData(member)}
${holdWrites(member.node.dirs.data, false)}
${reload(member)}
if ${isRunning(member)}; then
${waitUntil(isLifted, 30_000, failWith('the server has not taken up its settings again.'))}
fi
${oldDataFunctions(member)}
delete_old
${removeWork()}`
    await member.site.change(script, {timeoutMs: COPY_TIMEOUT_MS})
  },
}

async function rehearse(primary: Member, upgrade: Upgrade): Promise<void> {
  const options = (await query(driver, primary, INITDB_QUERY)).split('\n')
  // From 18 on, checksums are the default.
  const noChecksums =
    Number(upgrade.to.catalog) >= 18 && !options.includes('--data-checksums') ? ['--no-data-checksums'] : []
  const script = sh`
${enterOwnData(primary)}
trap ${removeWork().text} EXIT
${removeWork()}
mkdir -p ${WORK}
${newProgram(primary, upgrade, 'initdb')} -D ${EMPTY} -U ${primary.cluster.user} --auth=peer --locale=C ${options} ${noChecksums} --no-sync >/dev/null 2>${`${WORK}/said`} ||
  { cat ${`${WORK}/said`} >&2; exit 1; }
${pgUpgrade(primary, upgrade, sh`--check -p ${primary.node.port}`)}
sync -f .
trap - EXIT`
  await primary.site.change(script, {timeoutMs: INITDB_TIMEOUT_MS})
}

/** `pg_upgrade` runs both builds with one library path. */
function newProgram({node}: NodeContext, {from, to}: Upgrade, name: string): Script {
  const libraries = [to, from].map((software) => libraryPath(homeOf(node, software), [software])).join(':')
  return sh`env ${`LD_LIBRARY_PATH=${libraries}`} ${`${homeOf(node, to)}/bin/${name}`}`
}

function pgUpgrade(context: NodeContext, upgrade: Upgrade, how: Script): Script {
  const {node, cluster} = context
  const {data, tmp} = node.dirs
  const bin = (build: 'from' | 'to'): string => `${homeOf(node, upgrade[build])}/bin`
  return shellProgram(pgUpgradeSource, {
    work_dir: WORK,
    copy_own_files: copyOwnFiles('.', NEW),
    read_new_settings: sh`${newProgram(context, upgrade, 'postgres')} -D ${`${data}/${NEW}`} -C data_directory`,
    // Its own servers must archive nothing.
    pg_upgrade: sh`${newProgram(context, upgrade, 'pg_upgrade')} -b ${bin('from')} -B ${bin('to')} -d ${data} -D ${`${data}/${NEW}`} \
  -U ${cluster.user} -s ${tmp} -O '-c archive_mode=off -c logging_collector=off' -j "$(nproc)" ${how}`,
  })
}

/** Everything at the top of a data directory that the server did not make: settings, hba, certificates. */
function copyOwnFiles(from: string, to: string): Script {
  const servers = [
    MARKER_FILE,
    KEPT_DIR,
    'lost+found',
    'base',
    'global',
    'log',
    'PG_VERSION',
    'postmaster.*',
    'current_logfiles',
    'backup_*',
    'tablespace_map*',
    '*.signal',
  ]
  const others = servers.flatMap((name) => ['!', '-name', name])
  return sh`find ${from} -mindepth 1 -maxdepth 1 ${others} '(' '!' -name 'pg_*' -o -name '*.conf' ')' -exec cp -a -t ${to} {} +`
}

/** Defines `move_old_aside`, `restore_old` and `delete_old`. */
function oldDataFunctions(context: NodeContext): Script {
  return shellProgram(oldDataSource, {
    work_dir: WORK,
    old_dir: OLD,
    require_stopped: requireStopped(context),
    find_database: findDatabase(context),
    delete_database: deleteNamed(sh`"$1"`, databaseNames(context)),
    move_old_up: moveUp(OLD),
  })
}

function removeWork(): Script {
  return sh`rm -rf --one-file-system ${WORK}; rmdir ${KEPT_DIR} 2>/dev/null || :`
}

/** What ALTER SYSTEM has set would win over the hold, so it is commented out meanwhile. */
function holdWrites(directory: string, isHeld: boolean): Script {
  const [file, auto] = [`${directory}/postgresql.conf`, `${directory}/postgresql.auto.conf`]
  const block = isHeld ? `${HOLD_START}\n${confText(HOLD)}${HOLD_END}\n` : ''
  const edit = isHeld ? `s/^\\s*(${Object.keys(HOLD).join('|')})\\b/${HELD_BACK}&/I` : `s/^${HELD_BACK}//`
  return sh`if [ -e ${auto} ]; then ${replaceFile(auto, sh`sed -E ${edit} ${auto}`)}
fi
${replaceFile(file, sh`sed -e ${`/^${HOLD_START}/,/^${HOLD_END}/d`} -e '$a\' ${file} && printf %s ${block}`)}`
}
