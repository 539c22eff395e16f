import type {Problem} from '../../errors.js'
import type {Secret} from '../../secret.js'
import type {ClusterSpec, Settings} from '../../spec/types.js'
import {MEGABYTE} from '../../text.js'
import {megabytes} from '../common/recommending.js'
import {checkSharedRules, checkStandbyLimits, SHARED_MANAGED, writtenSettings} from '../common/spec-checks.js'
import type {Requirements} from '../engine.js'
import {HEARTBEAT_PORT_OFFSET, SERVICE_PORT_OFFSET, STANDBY_LIMITS} from './configuration.js'
import {osNeeds} from './os-needs.js'

/** Each node has eight `replconninfo` settings for its peers. */
const MOST_NODES = 9
const HIGHEST_PORT = 65_535
const SPECIAL_CHARACTERS = '~!@#$%^&*()-_=+\\|[{}];:,<.>/?'
/** gs_ctl finds its server by splitting the output of `ls` at spaces, and the tools refuse shell characters. */
const UNUSABLE_IN_PATH = /[\s|&<>!*?~(){}[\]]/
/** The least that the server accepts. */
const LEAST_PROCESS_MEGABYTES = 2048

const MANAGED = new Map([
  ...SHARED_MANAGED,
  ['unix_socket_directory', 'Use tmp_dir instead.'],
  ['audit_directory', 'Use log_dir instead.'],
  ['available_zone', 'Use az_name instead.'],
  ['local_bind_address', 'Use ha_ips instead.'],
  ['pgxc_node_name', 'Remove it: all nodes must have the same name.'],
  ['application_name', 'Remove it: the server names its replication slot after it.'],
])

/** What the primary's file never overwrites on a standby. */
const ALWAYS_OWN = /^(listen_addresses|archive_command|archive_dest|ssl.*|recovery_min_apply_delay)$/

export function managedInstead(name: string): string | undefined {
  return /^replconninfo\d+$/.test(name) ? 'Remove it: ptk sets it from db_servers.' : MANAGED.get(name)
}

export const requirements: Omit<Requirements, 'osAdvice'> = {
  checkSpec: (spec) => [
    ...checkSharedRules(spec, managedInstead),
    ...checkStandbyLimits(spec, STANDBY_LIMITS),
    ...checkSize(spec),
    ...checkNodes(spec),
    ...checkOwnSettings(spec),
    ...checkNames(spec),
  ],
  passwordFault,
  portsOf: ({port, haPort}) => [
    ...new Set([port, port + 1, haPort, port + SERVICE_PORT_OFFSET, port + HEARTBEAT_PORT_OFFSET]),
  ],
  tuningFor,
  limits: STANDBY_LIMITS,
  newNodeBytes: 1024 * MEGABYTE,
  osNeeds,
}

function checkSize({nodes, file}: ClusterSpec): Problem[] {
  if (nodes.length <= MOST_NODES) return []
  const message = `${file} has ${nodes.length} nodes, and this engine allows ${MOST_NODES}, cascades included.`
  return [{code: 'TOO_MANY_NODES', message, hint: 'Remove some from db_servers.'}]
}

function checkNodes(spec: ClusterSpec): Problem[] {
  return spec.nodes.flatMap((node, index): Problem[] => {
    const place = spec.locate('db_servers', index)
    const {app, data, log, tmp, tool} = node.dirs
    const path = [data, app, log, tmp, tool].find((each) => UNUSABLE_IN_PATH.test(each))
    if (path) {
      const message = `This engine's tools cannot work in ${path}, which has "${UNUSABLE_IN_PATH.exec(path)?.[0]}" in it.`
      return [{code: 'PATH_UNUSABLE', message, hint: `Choose a plainer path in ${spec.file}.`}]
    }
    const {port, haPort} = node
    if (
      port + HEARTBEAT_PORT_OFFSET <= HIGHEST_PORT &&
      ![SERVICE_PORT_OFFSET, HEARTBEAT_PORT_OFFSET].includes(haPort - port)
    )
      return []
    const message = `Node ${node.id} also needs the ports ${port + SERVICE_PORT_OFFSET} and ${port + HEARTBEAT_PORT_OFFSET}.`
    return [{code: 'PORT_TAKEN', message, hint: `Choose another db_port or ha_port at ${place}.`}]
  })
}

/** The server refuses other names even in quotation marks. */
function checkNames(spec: ClusterSpec): Problem[] {
  return (['users', 'databases'] as const).flatMap((list) =>
    spec[list].flatMap(({name}, index) => {
      if (/^[A-Za-z_][\w$]*$/.test(name)) return []
      const hint = `Use letters, digits and underscores, with no digit first, at ${spec.locate('global', list, index, 'name')}.`
      return [{code: 'NAME_UNUSABLE', message: `This engine refuses the name ${name}.`, hint}]
    }),
  )
}

function checkOwnSettings(spec: ClusterSpec): Problem[] {
  const strategy = writtenSettings(spec).find(
    ({name, value}) => name === 'sync_config_strategy' && value !== 'none_node',
  )
  if (!strategy || spec.nodes.length === 1) return []
  return spec.nodes.flatMap((node, index) =>
    Object.entries(node.settings)
      .filter(
        ([name, value]) =>
          !ALWAYS_OWN.test(name) && spec.nodes.some((other) => (other.settings[name] ?? spec.settings[name]) !== value),
      )
      .map(([name]) => ({
        code: 'SETTING_OVERWRITTEN',
        message: `${name} differs between nodes (${spec.locate('db_servers', index, 'db_conf', name)}), but under sync_config_strategy = ${strategy.value} the primary's value overwrites the standbys'.`,
        hint: `Set it once under global, or remove sync_config_strategy at ${strategy.place}.`,
      })),
  )
}

function passwordFault(password: Secret, account: string): string | null {
  const text = password.reveal()
  const isSpecial = (character: string): boolean => SPECIAL_CHARACTERS.includes(character)
  if (![...text].every((character) => /[A-Za-z\d]/.test(character) || isSpecial(character))) {
    return `may have only ASCII letters, digits and ${SPECIAL_CHARACTERS}`
  }
  if (text.length < 8 || text.length > 32) return 'must have 8 to 32 characters'
  const kinds = [/[A-Z]/.test(text), /[a-z]/.test(text), /\d/.test(text), [...text].some(isSpecial)]
  if (kinds.filter(Boolean).length < 3)
    return 'must have three of these: capitals, small letters, digits, special characters'
  const forbidden = [account, [...account].reverse().join('')]
  return forbidden.some((name) => name.toLowerCase() === text.toLowerCase())
    ? "must not be the user's name or its reverse"
    : null
}

/** The stock settings ask for 3.3 GB of shared memory and allow 12 GB in all, whatever the host has. */
function tuningFor(memoryBytes: number): Settings {
  return {
    max_process_memory: megabytes(memoryBytes * 0.7, LEAST_PROCESS_MEGABYTES),
    shared_buffers: megabytes(memoryBytes * 0.2, 32),
    cstore_buffers: memoryBytes < 16_384 * MEGABYTE ? '16MB' : '512MB',
    bulk_write_ring_size: megabytes(memoryBytes * 0.05, 16, 2048),
  }
}
