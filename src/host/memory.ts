/** A host's memory. The limit of a container counts, under either version of cgroups. */
import {linesOf} from './sections.js'
import {sh} from './shell.js'

export const MEMORY_PROBE = sh`grep -hs -e MemTotal -e '^[0-9]' /proc/meminfo /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes`

/** In bytes. */
export function memoryIn(output: string): number {
  const sizes = linesOf(output).map((row) => Number(/\d+/.exec(row)?.[0]) * (row.endsWith('kB') ? 1024 : 1))
  return Math.min(...sizes.filter(Boolean))
}
