import type {Problem} from '../../errors.js'
import type {ClusterSpec} from '../../spec/types.js'
import {PEER_ACCOUNT} from '../node/peers.js'
import {ARCHIVE_SETTINGS} from './archiving.js'

/** The size of `sun_path`, less its end mark. */
const LONGEST_SOCKET_PATH = 107
const MOVED_BY_INITDB = /^(-[DUXWw]|--(pgdata|username|waldir|xlogdir|pwfile|pwprompt|pwpasswd|nodename)\b)/

export const REPLICATION_IS_MANAGED = 'Remove it: ptk sets up replication from db_servers.'

/** The settings that ptk owns on every engine, each with what the spec offers instead. */
export const SHARED_MANAGED: readonly (readonly [string, string])[] = [
  ['port', 'Use db_port instead.'],
  ['data_directory', 'Use data_dir instead.'],
  ['log_directory', 'Use log_dir instead.'],
  ['synchronous_standby_names', 'Use global.synchronous instead.'],
  ['hba_file', 'Use global.hba instead.'],
  ['hot_standby', REPLICATION_IS_MANAGED],
  ...['config_file', 'include', 'include_dir', 'include_if_exists'].map(
    (name) => [name, 'Remove it: ptk keeps the configuration in data_dir.'] as const,
  ),
]

interface WrittenSetting {
  name: string
  value: string
  place: string
}

export function writtenSettings(spec: ClusterSpec): WrittenSetting[] {
  const under = (settings: ClusterSpec['settings'], ...path: (string | number)[]): WrittenSetting[] =>
    Object.entries(settings).map(([name, value]) => ({name, value, place: spec.locate(...path, 'db_conf', name)}))
  return [
    ...under(spec.settings, 'global'),
    ...spec.nodes.flatMap((node, index) => under(node.settings, 'db_servers', index)),
  ]
}

/** `managed` maps each setting that ptk must own to what the spec offers instead. */
export function checkSharedRules(spec: ClusterSpec, managed: (name: string) => string | undefined): Problem[] {
  return [...checkSettings(spec, managed), ...checkNodes(spec), ...checkUsers(spec)]
}

function checkSettings(spec: ClusterSpec, managed: (name: string) => string | undefined): Problem[] {
  return writtenSettings(spec).flatMap(({name, value, place}): Problem[] => {
    const isForBackups = spec.backup && ARCHIVE_SETTINGS.includes(name)
    const instead = isForBackups ? 'Remove it: global.backup sets up the archive.' : managed(name)
    if (instead) return [{code: 'SETTING_MANAGED', message: `ptk sets ${name} itself (${place}).`, hint: instead}]
    if (name !== 'synchronous_commit' || spec.synchronous === 0 || !/^(off|local|false|no|0)$/i.test(value)) return []
    const message = `synchronous_commit = ${value} (${place}) would acknowledge commits that no standby has.`
    return [{code: 'SETTING_UNSAFE', message, hint: 'Remove it, or set global.synchronous to 0.'}]
  })
}

function checkNodes(spec: ClusterSpec): Problem[] {
  return spec.nodes.flatMap((node, index) => {
    const problems = node.initdbOptions
      .filter((option) => MOVED_BY_INITDB.test(option))
      .map((option) => ({
        code: 'INITDB_OPTION_MANAGED',
        // The rest may be a password.
        message: `gs_initdb_opts has ${MOVED_BY_INITDB.exec(option)?.[0]}, which ptk decides itself.`,
        hint: `Remove it at ${spec.locate('db_servers', index, 'gs_initdb_opts')}.`,
      }))
    if (Buffer.byteLength(`${node.dirs.tmp}/.s.PGSQL.${node.port}`) <= LONGEST_SOCKET_PATH) return problems
    const message = `${node.dirs.tmp} is too long a path for a Unix socket.`
    return [...problems, {code: 'PATH_TOO_LONG', message, hint: `Set a shorter tmp_dir in ${spec.file}.`}]
  })
}

function checkUsers(spec: ClusterSpec): Problem[] {
  return spec.users.flatMap(({name}, index) => {
    if (![PEER_ACCOUNT, 'ptk_backup'].includes(name) && !name.startsWith('pg_')) return []
    const hint = `Choose another at ${spec.locate('global', 'users', index, 'name')}.`
    return [{code: 'NAME_RESERVED', message: `The user name ${name} is reserved.`, hint}]
  })
}

/** A standby refuses to run with less of these than its primary has. */
export function checkStandbyLimits(spec: ClusterSpec, defaults: Readonly<Record<string, number>>): Problem[] {
  const valueOn = (node: ClusterSpec['nodes'][number] | undefined, name: string): number =>
    Number(node?.settings[name] ?? spec.settings[name] ?? defaults[name])
  const primary = spec.nodes.find((node) => node.role === 'primary')
  return spec.nodes.flatMap((node, index) =>
    Object.keys(defaults)
      .filter((name) => valueOn(node, name) < valueOn(primary, name))
      .map((name) => ({
        code: 'SETTING_TOO_LOW',
        message: `${name} is ${valueOn(node, name)} on standby ${node.host}, and it cannot run below the primary's ${valueOn(primary, name)}.`,
        hint: `Raise it at ${spec.locate('db_servers', index, 'db_conf', name)}, or set it once under global.`,
      })),
  )
}
