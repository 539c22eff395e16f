/** Ties a node into its host: the boot script, what runs it, and the database user's shell. */
import {engineNamed} from '../../engine/index.js'
import {logDirOf, type Member, type NodeContext, siteDirOf, siteFile} from '../../engine/member.js'
import {writeFile} from '../../host/scripts.js'
import {type Script, sh, shellWord} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import type {ClusterRecord} from '../../state/record.js'
import {bootScript} from '../../templates/boot-script.js'
import {serviceUnit} from '../../templates/service-unit.js'
import {environmentFile, wrapperScript} from '../../templates/user-environment.js'
import {isStartable, witnessesNeeded} from '../guards.js'
import type {Registry} from '../registry.js'
import {serviceFilesScript, stopServicesScript} from '../service-files.js'
import {BOOT_SCRIPT, ENVIRONMENT_FILE, type IntegrationSteps, ownVariables, type Starter} from '../steps/integration.js'

const RESTORE_HOLD = 'A restore is unfinished'
/** bash reads the first of these that exists. */
const PROFILES = ['.bash_profile', '.bash_login', '.profile']

export function integrationEffects(registry: Registry): Effects<IntegrationSteps> {
  return {
    'set-up-environment': ({member}) =>
      member.site.change(sh`${nodeFilesScript(registry, member)}
${member.cluster.temporary ? sh`:` : addToProfile(member)}`),
    'enable-boot': ({member, starter}) => enableBoot(member, starter),
    'remove-host-integration': ({member, keepRunning}) => removeFromHost(member, keepRunning),
    'save-record-and-files': ({changes}) => recordWithFiles(registry, changes),
  }
}

/** Writes the files that follow from the record: the boot script, the environment file, the wrappers and the services'. */
function nodeFilesScript({services}: Pick<Registry, 'services'>, context: NodeContext): Script {
  const {node, cluster} = context
  const engine = engineNamed(cluster.software.engine)
  const {app} = node.dirs
  const wrappers = siteFile(node, 'bin')
  const variables = engine.programs.environment(context, app)
  const boot = bootScript({
    ...engine.server.bootFunctions(context),
    siteDir: siteDirOf(node.dirs),
    logDir: logDirOf(node),
    witnessesNeeded: witnessesNeeded(context),
    hold: holdOf(context),
  })
  return sh`
mkdir -p ${wrappers}
${writeFile(`${wrappers}/.run`, wrapperScript(`${app}/bin`, variables), '700')}
for program in ${app}/bin/*; do
  name=\${program##*/}
  [ ! -x "$program" ] || [ -d "$program" ] || [ -L ${wrappers}/"$name" ] || ln -s .run ${wrappers}/"$name"
done
${writeFile(siteFile(node, ENVIRONMENT_FILE), environmentFile(wrappers, {...cluster.environment, ...ownVariables(engine, context)}))}
${writeFile(siteFile(node, BOOT_SCRIPT), boot, '700')}
${serviceFilesScript(services, engine, context)}
[ ! -d ${siteFile(node, 'services')} ] || ${siteFile(node, BOOT_SCRIPT)} start-services`
}

function holdOf({node, cluster: {upgrade, restore}}: NodeContext): string | null {
  if (node.membership === 'fenced') return 'A failover fenced this node'
  if (restore?.state === 'switching') return RESTORE_HOLD
  return upgrade && !isStartable(upgrade) ? 'An upgrade is unfinished' : null
}

/** It can be so with no restore in the record, since the boot scripts are written first. */
export async function isHeldForRestore({site, node}: Member): Promise<boolean> {
  return (await site.read(sh`! grep -qsF ${RESTORE_HOLD} ${siteFile(node, BOOT_SCRIPT)} || echo yes`)) !== ''
}

export async function refreshNodeFiles(registry: Pick<Registry, 'services'>, member: Member): Promise<void> {
  await member.site.change(nodeFilesScript(registry, member))
}

/** The boot scripts come first: they follow from the record, and nothing would redo them once it is saved. */
export async function recordWithFiles(registry: Registry, changes: Partial<ClusterRecord>): Promise<void> {
  const members = registry.membersOf({...registry.current, ...changes}).filter(({node}) => registry.isInformed(node))
  await allSettled(members.map((member) => refreshNodeFiles(registry, member)))
  await registry.save(changes)
}

export async function enableBoot(member: Member, starter: Starter | null): Promise<void> {
  if (!starter || member.cluster.temporary) return
  const script = starter === 'systemd' ? addUnit(member) : editCrontab(member, cronLine(member))
  await member.site.change(script, {asLogin: true})
}

/** Stopping the unit stops its server, so it is left active if the server is to go on. */
export async function removeFromHost(member: Member, keepRunning: boolean): Promise<void> {
  if (member.cluster.temporary) return void (await member.site.change(stopServicesScript(member)))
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
  await member.site.change(asLogin, {asLogin: true})
  await member.site.change(asUser)
}

/** Ends each line that ptk adds to a file of the user's. It has no character that a pattern would misread. */
function tagOf({cluster, node}: NodeContext): string {
  return `# ptk ${cluster.id} ${node.id}`
}

function addToProfile(context: NodeContext): Script {
  const file = shellWord(siteFile(context.node, ENVIRONMENT_FILE))
  return sh`
if cd "$HOME" 2>/dev/null && [ -w . ]; then
  for profile in ${PROFILES}; do [ ! -e $profile ] || break; done
  if ! grep -qs ${`${tagOf(context)}$`} $profile; then
    [ -z "$(tail -c 1 $profile 2>/dev/null)" ] || echo >> $profile
    printf '%s\n' ${`if [ -r ${file} ]; then . ${file}; fi ${tagOf(context)}`} >> $profile
  fi
fi`
}

function cronLine(context: NodeContext): string {
  return `@reboot ${shellWord(siteFile(context.node, BOOT_SCRIPT))} start ${tagOf(context)}\n`
}

/** Replaces the node's line, if it has one, with `line`. */
function editCrontab(context: NodeContext, line: string): Script {
  return sh`
if [ "$(id -u)" = 0 ]; then set -- -u ${context.cluster.user}; else set --; fi
before=$(crontab "$@" -l 2>/dev/null) || before=
after=$([ -z "$before" ] || printf '%s\n' "$before" | grep -v ${`${tagOf(context)}$`} || :; printf %s ${line})
if [ "$after" = "$before" ]; then :
elif [ -z "$after" ]; then crontab "$@" -r
else printf '%s\n' "$after" | crontab "$@" -; fi`
}

/** By id rather than by name, so that renaming a cluster leaves it alone. */
function unitNameOf({cluster, node}: NodeContext): string {
  return `ptk-${cluster.id}-${node.id}.service`
}

function unitFileOf(context: NodeContext): string {
  return `/etc/systemd/system/${unitNameOf(context)}`
}

function addUnit(context: NodeContext): Script {
  const {cluster, node} = context
  const text = serviceUnit({
    description: `Database node ${node.id} of cluster ${cluster.name}`,
    user: cluster.user,
    bootScript: siteFile(node, BOOT_SCRIPT),
    dataDir: node.dirs.data,
  })
  // Started although the server runs, so that systemd stops it cleanly at the next shutdown.
  return sh`
${writeFile(unitFileOf(context), text, '644')}
systemctl daemon-reload
systemctl enable --now ${unitNameOf(context)}`
}
