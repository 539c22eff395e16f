/** Steps that tie a node into its host: the boot script, what runs it, and the database user's shell. */
import type {Engine} from '../../engine/engine.js'
import {logDirOf, type Member, nameOf, type NodeContext, siteDirOf, siteFile} from '../../engine/member.js'
import type {HostFacts} from '../../host/facts.js'
import {writeFile} from '../../host/scripts.js'
import {type Script, sh, shellWord} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import {onlyIf, type Step, step} from '../../plan/step.js'
import {backupFilesScript} from '../../repository/files.js'
import type {ClusterRecord} from '../../state/record.js'
import {bootScript} from '../../templates/boot-script.js'
import {serviceUnit} from '../../templates/service-unit.js'
import {environmentFile, wrapperScript} from '../../templates/user-environment.js'
import {isStartable, witnessesNeeded} from '../guards.js'
import type {Registry} from '../registry.js'
import {kerberosFilesScript, maintenanceFileScript, TIME_SERIES_SITE} from './node-services.js'

export const ENVIRONMENT_FILE = 'env'
const BOOT_SCRIPT = 'boot.sh'
const RESTORE_HOLD = 'A restore is unfinished'
/** bash reads the first of these that exists. */
const PROFILES = ['.bash_profile', '.bash_login', '.profile']

export type Starter = 'systemd' | 'cron'

export function starterOn({hasSystemd, access, tools}: HostFacts): Starter | null {
  if (hasSystemd && access.isRoot) return 'systemd'
  return tools.includes('crontab') ? 'cron' : null
}

/** What ptk sets in the database user's shell. */
export function ownVariables(engine: Engine, placed: NodeContext): Record<string, string> {
  const {dirs, port} = placed.node
  const connection = {PGDATA: dirs.data, PGHOST: dirs.tmp, PGPORT: String(port), PGDATABASE: 'postgres'}
  return {...engine.programs.environment(placed, dirs.app), ...connection}
}

/** Writes the files that follow from the record: the boot script, the environment file and the wrappers. */
function nodeFilesScript(engine: Engine, placed: NodeContext): Script {
  const {node} = placed
  const {app} = node.dirs
  const wrappers = siteFile(node, 'bin')
  const variables = engine.programs.environment(placed, app)
  const boot = bootScript({
    ...engine.server.bootFunctions(placed),
    siteDir: siteDirOf(node.dirs),
    logDir: logDirOf(node),
    witnessesNeeded: witnessesNeeded(placed),
    hold: holdOf(placed),
  })
  return sh`
mkdir -p ${wrappers} ${siteFile(node, TIME_SERIES_SITE)}
${writeFile(`${wrappers}/.run`, wrapperScript(`${app}/bin`, variables), '700')}
for program in ${app}/bin/*; do
  name=\${program##*/}
  [ ! -x "$program" ] || [ -d "$program" ] || [ -L ${wrappers}/"$name" ] || ln -s .run ${wrappers}/"$name"
done
${writeFile(siteFile(node, ENVIRONMENT_FILE), environmentFile(wrappers, {...placed.cluster.environment, ...ownVariables(engine, placed)}))}
${writeFile(siteFile(node, BOOT_SCRIPT), boot, '700')}
${maintenanceFileScript(engine, placed)}
${backupFilesScript(engine, placed)}
${kerberosFilesScript(engine, placed)}
[ ! -d ${siteFile(node, 'services')} ] || ${siteFile(node, BOOT_SCRIPT)} start-services`
}

function holdOf({node, cluster: {upgrade, restore}}: NodeContext): string | null {
  if (node.membership === 'fenced') return 'A failover left this node out'
  if (restore?.state === 'switching') return RESTORE_HOLD
  return upgrade && !isStartable(upgrade) ? 'An upgrade is unfinished' : null
}

/** It can be so with no restore in the record, since the boot scripts are written first. */
export async function isHeldForRestore({site, node}: Member): Promise<boolean> {
  return (await site.read(sh`! grep -qsF ${RESTORE_HOLD} ${siteFile(node, BOOT_SCRIPT)} || echo yes`)) !== ''
}

export async function refreshNodeFiles(engine: Engine, member: Member): Promise<void> {
  await member.site.change(nodeFilesScript(engine, member))
}

/** The boot scripts come first: they follow from the record, and nothing would redo them once it is saved. */
export async function recordWithFiles(
  engine: Engine,
  registry: Registry,
  changes: Partial<ClusterRecord>,
): Promise<void> {
  const members = registry.membersOf({...registry.current, ...changes}).filter(({node}) => registry.isInformed(node))
  await allSettled(members.map((member) => refreshNodeFiles(engine, member)))
  await registry.save(changes)
}

export function stopServicesScript({node}: NodeContext): Script {
  const boot = siteFile(node, BOOT_SCRIPT)
  return sh`[ ! -d ${siteFile(node, 'services')} ] || ${boot} stop-services`
}

export function setUpEnvironment(engine: Engine, member: Member): Step {
  return step(`Set up the environment of ${nameOf(member)}`, () =>
    member.site.change(sh`${nodeFilesScript(engine, member)}
${member.cluster.temporary ? sh`:` : addToProfile(member)}`),
  )
}

export function setUpBoot(member: Member, starter: Starter | null): Step {
  const start = (): Promise<string> =>
    member.site.change(starter === 'systemd' ? addUnit(member) : editCrontab(member, cronLine(member)), {asLogin: true})
  return onlyIf(
    starter && !member.cluster.temporary,
    step(`Set up the start at boot (${starter}) of ${nameOf(member)}`, start),
  )
}

/** Stopping the unit stops its server, so it is left active if the server is to go on. */
export function removeHostIntegration(member: Member, keepRunning: boolean): Step {
  if (member.cluster.temporary)
    return step(`Stop the services of ${nameOf(member)}`, () => member.site.change(stopServicesScript(member)))
  const unit = unitFileOf(member)
  const asLogin = sh`
if [ -e ${unit} ]; then
  systemctl disable ${keepRunning ? [] : ['--now']} ${unitNameOf(member)}
  rm ${unit}
  systemctl daemon-reload
fi
if command -v crontab >/dev/null; then
${editCrontab(member, '')}
fi`
  const asUser = sh`
${stopServicesScript(member)}
cd "$HOME" 2>/dev/null || exit 0
for profile in ${PROFILES}; do
  if grep -qs ${`${tagOf(member)}$`} $profile; then sed -i --follow-symlinks ${`/${tagOf(member)}$/d`} $profile; fi
done`
  return step(`Remove the start at boot and the environment of ${nameOf(member)}`, async () => {
    await member.site.change(asLogin, {asLogin: true})
    await member.site.change(asUser)
  })
}

/** Ends each line that ptk adds to a file of the user's. It has no character that a pattern would misread. */
function tagOf({cluster, node}: NodeContext): string {
  return `# ptk ${cluster.id} ${node.id}`
}

function addToProfile(placed: NodeContext): Script {
  const file = shellWord(siteFile(placed.node, ENVIRONMENT_FILE))
  return sh`
if cd "$HOME" 2>/dev/null && [ -w . ]; then
  for profile in ${PROFILES}; do [ ! -e $profile ] || break; done
  if ! grep -qs ${`${tagOf(placed)}$`} $profile; then
    [ -z "$(tail -c 1 $profile 2>/dev/null)" ] || echo >> $profile
    printf '%s\n' ${`if [ -r ${file} ]; then . ${file}; fi ${tagOf(placed)}`} >> $profile
  fi
fi`
}

function cronLine(placed: NodeContext): string {
  return `@reboot ${shellWord(siteFile(placed.node, BOOT_SCRIPT))} start ${tagOf(placed)}\n`
}

/** Replaces the node's line, if it has one, with `line`. */
function editCrontab(placed: NodeContext, line: string): Script {
  return sh`
if [ "$(id -u)" = 0 ]; then set -- -u ${placed.cluster.user}; else set --; fi
before=$(crontab "$@" -l 2>/dev/null) || before=
after=$([ -z "$before" ] || printf '%s\n' "$before" | grep -v ${`${tagOf(placed)}$`} || :; printf %s ${line})
if [ "$after" = "$before" ]; then :
elif [ -z "$after" ]; then crontab "$@" -r
else printf '%s\n' "$after" | crontab "$@" -; fi`
}

/** By id rather than by name, so that renaming a cluster leaves it alone. */
function unitNameOf({cluster, node}: NodeContext): string {
  return `ptk-${cluster.id}-${node.id}.service`
}

function unitFileOf(placed: NodeContext): string {
  return `/etc/systemd/system/${unitNameOf(placed)}`
}

function addUnit(placed: NodeContext): Script {
  const {cluster, node} = placed
  const text = serviceUnit({
    description: `Database node ${node.id} of cluster ${cluster.name}`,
    user: cluster.user,
    bootScript: siteFile(node, BOOT_SCRIPT),
    dataDir: node.dirs.data,
  })
  // Started although the server runs, so that systemd stops it cleanly at the next shutdown.
  return sh`
${writeFile(unitFileOf(placed), text, '644')}
systemctl daemon-reload
systemctl enable --now ${unitNameOf(placed)}`
}
