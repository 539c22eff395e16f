import {checkSharedRules, checkStandbyLimits} from '../common/spec-checks.js'
import type {Requirements} from '../engine.js'
import {STANDBY_LIMITS} from './configuration.js'

const MEGABYTE = 2 ** 20
const REPLICATION = 'Remove it: ptk sets up replication from db_servers.'
const FILES = 'Remove it: ptk keeps the configuration in data_dir.'

const MANAGED = new Map([
  ['port', 'Use db_port instead.'],
  ['unix_socket_directories', 'Use tmp_dir instead.'],
  ['data_directory', 'Use data_dir instead.'],
  ['log_directory', 'Use log_dir instead.'],
  ['synchronous_standby_names', 'Use global.synchronous instead.'],
  ['hba_file', 'Use global.hba instead.'],
  ...['config_file', 'include', 'include_dir', 'include_if_exists'].map((name) => [name, FILES] as const),
  ...['cluster_name', 'hot_standby', 'primary_conninfo', 'primary_slot_name'].map(
    (name) => [name, REPLICATION] as const,
  ),
])

export const requirements: Requirements = {
  checkSpec: (spec) => [
    ...checkSharedRules(spec, (name) => MANAGED.get(name)),
    ...checkStandbyLimits(spec, STANDBY_LIMITS),
  ],
  passwordFault: (password) => (/^$|[\n\r\0]/.test(password.reveal()) ? 'is empty or has a line break' : null),
  portsOf: (node) => [node.port],
  // The server's own defaults fit any host.
  tuningFor: () => ({}),
  newNodeBytes: 100 * MEGABYTE,
}
