import type {Sysctl} from '../host/os-facts.js'

/** Each number of a setting with several is compared by itself. */
export interface SysctlAdvice {
  name: Sysctl
  wanted: 'at least' | 'at most' | 'exactly'
  value: string
}

/** What one server cannot start without. */
export interface OsNeeds {
  /** System V semaphores, in sets of one size. */
  semaphores: {sets: number; perSet: number} | null
  /** Its System V segment is no smaller than this. */
  sharedBytes: number
  /** By `uname -m`. */
  cpuFlags: Partial<Record<string, string[]>>
  /** What its builds leave to the host, for when no package says so. */
  libraries: string[]
  /** Whether it binds to its replication address, which an interface must then have. */
  bindsOwnAddress: boolean
}

/** What it runs better with. */
export interface OsAdvice {
  sysctl: SysctlAdvice[]
  /** What some of its builds use. */
  cpuFlags: Partial<Record<string, string[]>>
  limits: {nofile: number; nproc: number}
  disk: {readAheadKb: number; requests: number; logicalBlockBytes: number; schedulers: string[]} | null
}
