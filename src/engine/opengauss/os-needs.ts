import type {Settings} from '../../spec/types.js'
import type {OsAdvice, OsNeeds, SysctlAdvice} from '../os-needs.js'
import {STANDBY_LIMITS} from './configuration.js'
import type {Flavour} from './flavours.js'

/** Sixteen that it uses, and one that marks the set as its own. */
const SEMAPHORES_PER_SET = 17
/** Its threads beyond `max_connections`, as counted on 6.0.2 lite. */
const OWN_THREADS = 240
const BLOCK_BYTES = 8192
const UNITS: Record<string, number> = {kb: 2 ** 10, mb: 2 ** 20, gb: 2 ** 30}

export function osNeeds(settings: Settings): OsNeeds {
  const connections = Number(settings.max_connections) || (STANDBY_LIMITS.max_connections ?? 0)
  const [, amount = 0, unit = ''] = /^(\d+) *(\w*)$/.exec(settings.shared_buffers ?? '') ?? []
  return {
    semaphores: {sets: Math.ceil((connections + OWN_THREADS) / (SEMAPHORES_PER_SET - 1)), perSet: SEMAPHORES_PER_SET},
    sharedBytes: Number(amount) * (UNITS[unit.toLowerCase()] ?? BLOCK_BYTES),
    // It is compiled with -msse4.2 -mcx16, or with -march=armv8-a+crc.
    cpuFlags: {x86_64: ['sse4_2', 'cx16'], aarch64: ['crc32']},
    libraries: ['libaio.so.1'],
    bindsOwnAddress: true,
  }
}

/** The values are those that the vendor's tool asks for. */
export function osAdviceOf({name}: Flavour): (memoryKb: number) => OsAdvice {
  const all = (wanted: SysctlAdvice['wanted'], values: Partial<Record<SysctlAdvice['name'], string>>): SysctlAdvice[] =>
    Object.entries(values).map(([key, value]) => ({name: key as SysctlAdvice['name'], wanted, value}))
  return (memoryKb) => ({
    sysctl: [
      ...all('at least', {
        'fs.aio-max-nr': '104857600',
        'fs.file-max': '1000000',
        'kernel.sem': '250 6400000 1000 25600',
        'net.core.netdev_max_backlog': '65535',
        'net.core.rmem_default': '262144',
        'net.core.rmem_max': '1048576',
        'net.core.somaxconn': '65535',
        'net.core.wmem_default': '262144',
        'net.core.wmem_max': '1048576',
        'net.ipv4.tcp_max_syn_backlog': '65535',
        'net.ipv4.tcp_rmem': '8192 250000 16777216',
        'net.ipv4.tcp_wmem': '8192 250000 16777216',
        'vm.min_free_kbytes': String(Math.floor(memoryKb / 20)),
      }),
      ...all('at most', {
        'net.ipv4.tcp_fin_timeout': '60',
        'net.ipv4.tcp_keepalive_intvl': '30',
        'net.ipv4.tcp_keepalive_time': '30',
        'net.ipv4.tcp_retries2': '12',
        'net.ipv4.tcp_syn_retries': '5',
      }),
      ...all('exactly', {'net.ipv4.tcp_retries1': '5', 'net.ipv4.tcp_tw_reuse': '1'}),
    ],
    cpuFlags: {x86_64: ['rdtscp', ...(name === 'opengauss' ? [] : ['bmi2'])]},
    limits: {nofile: 1_000_000, nproc: 60_000},
    disk: {
      readAheadKb: 8192,
      requests: 256,
      logicalBlockBytes: 512,
      schedulers: ['mq-deadline', 'deadline', 'none', 'noop'],
    },
  })
}
