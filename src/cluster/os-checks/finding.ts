import type {Problem} from '../../errors.js'
import type {Remedy} from '../../templates/fix-script.js'

/** The vendor's rows in their order, each with its number. */
export const ITEMS = {
  OS_Version: 'A1',
  Kernel_Version: 'A2',
  Unicode: 'A3',
  TimeZone: 'A4',
  Swap_Memory_Configure: 'A5',
  SysCtl_Parameter: 'A6',
  FileSystem_Configure: 'A7',
  Disk_Configure: 'A8',
  BlockDev_Configure: 'A9',
  Logical_Block: 'A9',
  NR_Request: 'A10',
  Asynchronous_IO_Request: 'A10',
  IO_Configure: 'A10',
  Network_Configure: 'A11',
  Time_Consistency: 'A12',
  Firewall_Status: 'A13',
  THP_Status: 'A14',
  Dependent_Package: 'A15',
  CPU_Instruction_Set: 'A16',
  Port: 'A17',
  Selinux: 'A18',
  User_Ulimit: 'A19',
  Directory: 'A20',
} as const

export type Item = keyof typeof ITEMS

/**
 * - `guard`: stops an install whatever the flags say, since it protects what is on the host or what ptk works with.
 * - `need`: stops an install, since the server would not run.
 * - `risk`: may break the cluster, and ptk cannot tell. An install says so and goes on.
 * - `advice`: tuning.
 */
export type Weight = 'guard' | 'need' | 'risk' | 'advice'

export interface Fault extends Problem {
  remedies?: Remedy[]
}

export interface Finding extends Fault {
  item: Item
  weight: Weight
  host: string
}

/** A finding of a check that looks at one host. */
export type HostFinding = Omit<Finding, 'host'>

export function filed(item: Item, weight: Weight, faults: readonly Fault[]): HostFinding[] {
  return faults.map((fault) => ({...fault, item, weight}))
}

export function advice(item: Item, message: string, hint: string, ...remedies: Remedy[]): HostFinding {
  return {item, weight: 'advice', code: 'OS_ADVICE', message, hint, remedies}
}

export function isBlocking({weight}: Pick<Finding, 'weight'>): boolean {
  return weight === 'guard' || weight === 'need'
}
