import {forQueries} from '../common/recommending.js'
import type {Hardware, Recommendation} from '../inspecting.js'
import {requirements} from './requirements.js'

/** For what an install sets, so that the two cannot disagree. */
const REASONS: Readonly<Record<string, string>> = {
  max_process_memory:
    'Caps the server at 70% of the memory, so that a query fails before the host does. At least 2 GB.',
  shared_buffers: 'A fifth of the memory, which leaves most of max_process_memory to the sessions.',
  cstore_buffers: 'The cache for column tables: the least below 16 GB of memory, else 512 MB.',
  bulk_write_ring_size: 'A twentieth of the memory and up to 2 GB, so that a bulk load does not empty the cache.',
}

export function recommend(hardware: Hardware, connections: number): Recommendation[] {
  const atInstall = Object.entries(requirements.tuningFor(hardware.memoryBytes))
  return [
    ...atInstall.map(([name, value]) => ({name, value, reason: REASONS[name] ?? ''})),
    ...forQueries(hardware, connections),
    {
      name: 'recovery_max_workers',
      value: String(Math.max(1, Math.min(8, Math.floor(hardware.cpus / 4)))),
      reason: 'A thread that replays WAL for every four CPUs, up to 8, so that a standby keeps up.',
    },
  ]
}
