/** The recommendations that hold for every engine. */
import {MEGABYTE} from '../../text.js'
import type {Hardware, Recommendation} from '../inspecting.js'

export function megabytes(bytes: number, least: number, most: number = Infinity): string {
  return `${Math.floor(Math.min(most, Math.max(least, bytes / MEGABYTE)))}MB`
}

export function forQueries({memoryBytes, storage}: Hardware, connections: number): Recommendation[] {
  const forStorage = {
    ssd: [
      {name: 'random_page_cost', value: '1.1', reason: 'On an SSD, a random read costs little more than one in order.'},
    ],
    hdd: [{name: 'random_page_cost', value: '4', reason: 'On a spinning disk, each random read costs a seek.'}],
  }
  return [
    {
      name: 'effective_cache_size',
      value: megabytes(memoryBytes * 0.75, 64),
      reason: 'Tells the planner that three quarters of the memory can cache data. It reserves nothing.',
    },
    {
      name: 'work_mem',
      value: megabytes(memoryBytes / 4 / connections, 1, 1024),
      reason: `A quarter of the memory, shared by ${connections} sessions that each sort once. Up to 1 GB.`,
    },
    {
      name: 'maintenance_work_mem',
      value: megabytes(memoryBytes / 16, 16, 2048),
      reason: 'A sixteenth of the memory for each vacuum or index build. Up to 2 GB.',
    },
    ...(storage ? forStorage[storage] : []),
  ]
}
