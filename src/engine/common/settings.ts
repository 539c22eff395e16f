/** What reading, checking and resetting settings have in common on all engines. */
import {failWith, replaceFile, waitUntil} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'
import type {Settings} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import type {LiveSetting} from '../configuring.js'
import {chosenSettings, type Member, type NodeContext, synchronousNames} from '../member.js'
import {isRunning} from '../node/postmaster.js'
import {literal} from '../quoting.js'
import {type Driver, isTrue} from './driver.js'
import {causeOfFailedStart} from './start.js'

/** These say whom a node follows, and change with each switchover. */
const TOPOLOGY = /^(primary_conninfo|primary_slot_name|replconninfo\d+|upgrade_mode)$/

export function withoutTopology(entries: Iterable<readonly [string, string]>): Settings {
  return Object.fromEntries([...entries].filter(([name]) => !TOPOLOGY.test(name)))
}

/** Rows of three columns in hex, since a value may hold any character. */
export async function hexRows(
  driver: Driver,
  member: Member,
  columns: readonly [string, string, string],
  from: string,
): Promise<string[][]> {
  const encoded = columns.map((column) => `'x' || encode(convert_to(coalesce(${column}, ''), 'UTF8'), 'hex')`)
  // With none of ptk's own options for the session, which would hide the server's values.
  const client = driver.client(member, 'postgres', '')
  const output = await member.site.read(client, {
    input: `SELECT ${encoded.join(', ')} FROM ${from};`,
    secretOutput: true,
  })
  return linesOf(output).map((row) => row.split('|').map((cell) => Buffer.from(cell.slice(1), 'hex').toString()))
}

export async function liveSettings(driver: Driver, member: Member): Promise<Map<string, LiveSetting>> {
  const rows = await hexRows(driver, member, ['lower(name)', 'current_setting(name)', 'context'], 'pg_settings')
  return new Map(
    rows.map(([name = '', value = '', context]) => [name, {value, needsRestart: context === 'postmaster'}]),
  )
}

/** `server` only prints one value and exits, after it has read all the others. */
export async function objectionTo(
  driver: Driver,
  member: Member,
  server: Script,
  settings: Settings,
): Promise<string | null> {
  // By stdin, since a value may be a command with a password in it.
  const script = sh`
set --
while IFS= read -r option; do set -- "$@" -c "$option"; done
${server} -D ${member.node.dirs.data} "$@" -C data_directory 2>&1 >/dev/null || echo refused`
  const said = await member.site.read(script, {
    input: Object.entries(settings)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(''),
  })
  return said.endsWith('refused') ? causeOfFailedStart(said, driver.complaint).cause : null
}

/** Matches the lines that set one of these names, for `sed -E`. */
export function settingLines(names: readonly string[]): string {
  return `/^\\s*(${names.map((name) => name.replaceAll('.', '\\.')).join('|')})(\\s|=)/I`
}

export function commentOut(file: Script, names: readonly string[]): Script {
  return names.length === 0 ? sh`:` : sh`sed -i -E --follow-symlinks ${`${settingLines(names)}s/^/# ptk: /`} ${file}`
}

/** Replaces a setting's line where it stands. */
export function replaceSynchronousNames(context: NodeContext, file: string): Script {
  const edit = `${settingLines(['synchronous_standby_names'])}s/.*/synchronous_standby_names = '${synchronousNames(context)}'/`
  return replaceFile(file, sh`sed -E ${edit} ${file}`)
}

/** A reload only sends a signal, and what follows may depend on the new list being in force. */
export function awaitSynchronousNames(driver: Driver, context: NodeContext): Script {
  // Until its commit, such an upgrade has a list of its own in force.
  if (context.cluster.upgrade?.kind === 'copy') return sh`:`
  const isInForce = isTrue(
    driver,
    context,
    `SELECT 'x' || coalesce(current_setting('synchronous_standby_names'), '') = ${literal(`x${synchronousNames(context)}`)};`,
  )
  const isPrimary = isTrue(driver, context, 'SELECT NOT pg_is_in_recovery();')
  return sh`if ${isRunning(context)} && ${isPrimary}; then ${waitUntil(isInForce, 30_000, failWith('the primary has not taken up its new synchronous standbys.'))}
fi`
}

/** With that, the primary acknowledges commits whatever its standbys do. */
export function unwaitingCommit(cluster: ClusterRecord): string | null {
  const values = cluster.nodes.map((node) => chosenSettings({node, cluster}).synchronous_commit ?? '')
  const value = values.find((each) => /^(off|local|false|no|0)$/i.test(each))
  return value === undefined ? null : `synchronous_commit = ${value}`
}

export function valuesIn(reset: Readonly<Record<string, string | null>>): Settings {
  return Object.fromEntries(Object.entries(reset).filter((entry): entry is [string, string] => entry[1] !== null))
}
