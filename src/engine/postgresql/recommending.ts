import {forQueries, megabytes} from '../common/recommending.js'
import type {Hardware, Recommendation} from '../inspecting.js'

const MOST_WORKERS = 1024

export function recommend(hardware: Hardware, connections: number): Recommendation[] {
  const {memoryBytes, storage} = hardware
  const cpus = Math.min(hardware.cpus, MOST_WORKERS)
  const perTask = String(Math.min(4, Math.floor(cpus / 2)))
  const prefetch = {name: 'effective_io_concurrency', value: '200', reason: 'An SSD serves many reads at once.'}
  return [
    {
      name: 'shared_buffers',
      value: megabytes(memoryBytes / 4, 32),
      reason: "A quarter of the memory. The server also relies on the system's cache.",
    },
    ...forQueries(hardware, connections),
    ...(storage === 'ssd' ? [prefetch] : []),
    {
      name: 'max_wal_size',
      value: megabytes(memoryBytes / 4, 1024, 16_384),
      reason: "As much as shared_buffers, from 1 to 16 GB, so that checkpoints are rare. WAL's disk needs that room.",
    },
    {
      name: 'max_worker_processes',
      value: String(Math.max(8, cpus)),
      reason: 'One for each CPU, and never below the default. A standby needs as many as its primary.',
    },
    {name: 'max_parallel_workers', value: String(cpus), reason: 'More than one for each CPU would only compete.'},
    {
      name: 'max_parallel_workers_per_gather',
      value: perTask,
      reason: 'Half of the CPUs and at most 4, so that one query leaves room for others.',
    },
    {name: 'max_parallel_maintenance_workers', value: perTask, reason: 'The same for one index build.'},
  ]
}
