import {MEGABYTE} from '../../text.js'
import {checkSharedRules, checkStandbyLimits, REPLICATION_IS_MANAGED, SHARED_MANAGED} from '../common/spec-checks.js'
import type {Requirements} from '../engine.js'
import {STANDBY_LIMITS} from './configuration.js'

export const MANAGED = new Map([
  ...SHARED_MANAGED,
  ['unix_socket_directories', 'Use tmp_dir instead.'],
  ...['cluster_name', 'primary_conninfo', 'primary_slot_name'].map((name) => [name, REPLICATION_IS_MANAGED] as const),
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
  limits: STANDBY_LIMITS,
  newNodeBytes: 100 * MEGABYTE,
  // On Linux it uses POSIX semaphores and mapped memory, which no kernel setting limits.
  osNeeds: () => ({semaphores: null, sharedBytes: 0, cpuFlags: {}, libraries: [], bindsOwnAddress: false}),
  osAdvice: () => ({
    sysctl: [
      {name: 'fs.file-max', wanted: 'at least', value: '65536'},
      {name: 'net.core.somaxconn', wanted: 'at least', value: '1024'},
    ],
    cpuFlags: {},
    limits: {nofile: 1024, nproc: 4096},
    disk: null,
  }),
}
