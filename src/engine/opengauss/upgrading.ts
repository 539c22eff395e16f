/** An upgrade between kernel numbers, in the order of the engine's grey upgrade: no file is restored by a rollback. */
import type {Problem} from '../../errors.js'
import {failWith, replaceFile, waitUntil, writeFile} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {lines, type Script, sh, shellProgram} from '../../host/shell.js'
import type {Upgrade} from '../../state/record.js'
import {isTrue, query} from '../common/driver.js'
import {databasesOf, extensionQueries} from '../common/extensions.js'
import {homeOf, type Member, type NodeContext, upgradeSqlDirsOf} from '../member.js'
import {enterOwnData, requireStopped} from '../node/data-directory.js'
import {reload} from '../node/postmaster.js'
import type {Extensions, ScriptKind, SqlConversion, Upgrading} from '../upgrading.js'
import carryOverSource from './carry-over.sh'
import {driver} from './driver.js'
import type {FlavourName} from './flavours.js'
import {RELEASES} from './releases.js'
import {chooseScripts, kernelOf} from './upgrade-scripts.js'

const SCRIPT_TIMEOUT_MS = 3_600_000
const GREY_MODE = 2
const DROPPED = '# ptk: dropped by the upgrade: '
/** Below this kernel number, a rollback needs the relation map from before the upgrade. */
const MAP_IS_STABLE_FROM = 92_420
const BUILT_IN = [
  'plpgsql',
  'dist_fdw',
  'file_fdw',
  'hdfs_fdw',
  'log_fdw',
  'mot_fdw',
  'hstore',
  'security_plugin',
  'gsredistribute',
]

const TRANSACTION_START = `START TRANSACTION;
SET IsInplaceUpgrade = on;
SET search_path = 'pg_catalog';
SET LOCAL client_min_messages = WARNING;`

export function upgradingOf(flavour: FlavourName): Upgrading {
  return {releases: RELEASES[flavour], check, carryOver, conversion}
}

export const extensions: Extensions = {
  ...extensionQueries(driver, BUILT_IN),
  directories: (_placed, _root, home) =>
    sh`lib_dir=${`${home}/lib/postgresql`} extension_dir=${`${home}/share/postgresql/extension`}`,
}

async function check(primary: Member): Promise<Problem[]> {
  const problems: Problem[] = []
  if ((await query(driver, primary, 'SHOW enable_stream_replication;')) !== 'on') {
    problems.push({
      code: 'STREAMING_OFF',
      message: 'enable_stream_replication is off.',
      hint: 'Turn it on for the upgrade.',
    })
  }
  // The Cluster Manager would restart servers, and promote standbys, in the middle of the upgrade.
  const agents = await primary.site.read(sh`
for name in $(grep -lxE 'cm_agent|om_monitor' /proc/[0-9]*/comm 2>/dev/null); do [ ! -O "$name" ] || echo "$name"; done`)
  if (agents)
    problems.push({
      code: 'HAS_CM',
      message: "The vendor's Cluster Manager (CM) runs this cluster.",
      hint: 'Uninstall CM first.',
    })
  return problems
}

function carryOver(fromHome: string, toHome: string): Script {
  return shellProgram(carryOverSource, {from_home: fromHome, to_home: toHome})
}

const conversion: SqlConversion = {
  kind: 'sql',
  runScripts,
  async setUpgradeMode(member, upgrade, isOn) {
    const file = `${member.node.dirs.data}/postgresql.conf`
    // Only a 0 that is written out moves the server to its new kernel number. Taking the line away does not.
    const mode = isOn ? GREY_MODE : 0
    const hasTaken = isTrue(driver, member, `SELECT current_setting('upgrade_mode') = '${mode}';`)
    await member.site.change(sh`
${enterOwnData(member)}
${isOn ? pinKernel(member, upgrade) : unpinKernel(member, upgrade)}
${replaceFile(file, sh`sed -E '/^\s*upgrade_mode(\s|=)/Id' ${file} && printf %s ${`upgrade_mode = ${mode}\n`}`)}
${reload(member)}
${waitUntil(hasTaken, 30_000, failWith(`the server has not taken up upgrade_mode = ${mode}.`))}`)
  },
  async fitFiles(member, upgrade, build) {
    const file = `${member.node.dirs.data}/postgresql.conf`
    // The new server refuses to start with a setting that it no longer has.
    const drop = sh`
names=$(find ${upgradeSqlDirsOf(member.node, upgrade)[0]} -name delete_guc -exec sed -nE 's/^(\w+)\s+datanode.*/\1/p' {} + | tr '\n' '|')
sed -E "s/^\s*(\${names}ptk_none)(\s|=)/"${DROPPED}"&/I" ${file}`
    await member.site.change(sh`
${enterOwnData(member)}
${requireStopped(member)}
${replaceFile(file, build === 'to' ? drop : sh`sed ${`s/^${DROPPED}//`} ${file}`)}
${kernelOf(upgrade.from.catalog) < MAP_IS_STABLE_FROM ? keepRelationMap(member, upgrade, build) : sh`:`}`)
  },
}

/** `gs_ctl` looks in these places, so that a start by hand also keeps to the old catalog. */
function pinFilesOf({node}: NodeContext, {to}: Upgrade): string[] {
  return [`${node.dirs.tmp}/binary_upgrade/old_upgrade_version`, `${homeOf(node, to)}/old_upgrade_version`]
}

function pinKernel(context: NodeContext, upgrade: Upgrade): Script {
  const text = `${upgrade.from.version}\n${upgrade.from.catalog}\n${upgrade.from.label.slice(-8)}\n`
  return lines([
    sh`mkdir -p ${`${context.node.dirs.tmp}/binary_upgrade`}`,
    ...pinFilesOf(context, upgrade).map((file) => writeFile(file, text)),
  ])
}

function unpinKernel(context: NodeContext, upgrade: Upgrade): Script {
  return sh`
rm -f ${pinFilesOf(context, upgrade)}
rmdir ${`${context.node.dirs.tmp}/binary_upgrade`} 2>/dev/null || :
[ ! -e postmaster.opts ] || sed -i 's/ "-u" "[0-9]*"//' postmaster.opts`
}

function keepRelationMap({node}: NodeContext, {to}: Upgrade, build: 'from' | 'to'): Script {
  const saved = `${homeOf(node, to)}/pg_filenode.map.before`
  return build === 'to'
    ? sh`[ -e ${saved} ] || cp global/pg_filenode.map ${saved}`
    : sh`if [ -e ${saved} ]; then cp ${saved} global/pg_filenode.map; cp ${saved} global/pg_filenode.map.backup; fi`
}

/** One transaction for each database, the templates too. `postgres` goes first, with the scripts for shared catalogs. */
async function runScripts(primary: Member, upgrade: Upgrade, kind: ScriptKind): Promise<void> {
  const listing = upgradeSqlDirsOf(primary.node, upgrade).map(
    (directory) => sh`[ ! -d ${directory} ] || find ${directory} -name '*.sql'`,
  )
  const paths = linesOf(await primary.site.read(lines(listing), {secretOutput: true}))
  const [from, to] = [kernelOf(upgrade.from.catalog), kernelOf(upgrade.to.catalog)]
  for (const name of ['postgres', ...(await databasesOf(driver, primary, "datname <> 'postgres'"))]) {
    const scripts = chooseScripts(paths, {kind, database: name === 'postgres' ? 'maindb' : 'otherdb', from, to})
    if (scripts.length === 0) continue
    const script = sh`
{ echo ${TRANSACTION_START}; for file in ${scripts}; do cat "$file" || exit; echo; done; echo 'COMMIT;'; } |
  ${driver.client(primary, name)} > /dev/null || { echo ${`in the ${kind} scripts of the database ${name}`} >&2; exit 1; }`
    await primary.site.change(script, {timeoutMs: SCRIPT_TIMEOUT_MS})
  }
}
