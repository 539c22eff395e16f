import type {Hardware} from '../../engine/inspecting.js'
import {failure, usageError} from '../../errors.js'
import type {Host} from '../../host/host.js'
import {MEMORY_PROBE, memoryIn} from '../../host/memory.js'
import {readSections, sections} from '../../host/sections.js'
import {sh} from '../../host/shell.js'

const MEMORY = {least: 256 * 2 ** 20, most: 64 * 2 ** 40}

/** A container's limits count. The storage is that of `path`, or of the nearest directory above it. */
export async function readHardware(host: Host, path: string): Promise<Hardware> {
  const {stdout, stderr} = await host.run(
    sections({
      memory: MEMORY_PROBE,
      cpus: sh`nproc`,
      quota: sh`cat /sys/fs/cgroup/cpu.max`,
      rotational: sh`path=${path}
until [ -e "$path" ]; do path=$(dirname "$path"); done
lsblk -ndo ROTA "$(df --output=source "$path" | sed 1d)"`,
    }),
  )
  const hardware = hardwareIn(readSections(stdout))
  if (Number.isFinite(hardware.memoryBytes) && hardware.cpus > 0) return hardware
  throw failure('COMMAND_FAILED', `Cannot read the hardware of ${host.address}: ${stderr}`, 'Give --memory and --cpus.')
}

export function hardwareIn(section: (name: string) => string): Hardware {
  const [quota, period] = section('quota').split(' ').map(Number)
  return {
    memoryBytes: memoryIn(section('memory')),
    cpus: Math.min(Number(section('cpus')), quota && period ? Math.ceil(quota / period) : Infinity),
    storage: ({0: 'ssd', 1: 'hdd'} as const)[section('rotational')] ?? null,
  }
}

export function parseMemory(text: string): number {
  const [, amount, unit = ''] = /^(\d{1,9}(?:\.\d{1,3})?) ?([MGT])(?:i?B)?$/i.exec(text.trim()) ?? []
  const bytes = Number(amount) * 1024 ** (2 + 'MGT'.indexOf(unit.toUpperCase()))
  if (bytes >= MEMORY.least && bytes <= MEMORY.most) return Math.floor(bytes)
  throw usageError(
    'BAD_USAGE',
    `--memory ${text} is not a size from 256MB to 64TB.`,
    'Write it with its unit, as in 16GB.',
  )
}

/** Any node may become the primary, so one set of settings must fit the least of each. */
export function leastOf(all: readonly Hardware[]): Hardware {
  const storages = all.map(({storage}) => storage)
  return {
    memoryBytes: Math.min(...all.map(({memoryBytes}) => memoryBytes)),
    cpus: Math.min(...all.map(({cpus}) => cpus)),
    storage: storages.includes('hdd') ? 'hdd' : storages.includes(null) ? null : 'ssd',
  }
}
