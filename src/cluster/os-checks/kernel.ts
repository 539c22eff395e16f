/** The kernel's settings, and the CPU. */
import type {SysctlAdvice} from '../../engine/os-needs.js'
import {HUGE_PAGES_FILE, type Sysctl} from '../../host/os-facts.js'
import {advice, type HostFinding, type Item} from './finding.js'
import type {Machine} from './machine.js'

const OWN_ITEMS: Partial<Record<Sysctl, Item>> = {
  'fs.file-max': 'FileSystem_Configure',
  'fs.aio-max-nr': 'Asynchronous_IO_Request',
}

export function checkKernel(machine: Machine): HostFinding[] {
  return [...checkSysctl(machine), ...checkMemory(machine), ...checkCoreDumps(machine), ...checkCpuFlags(machine)]
}

function checkSysctl(machine: Machine): HostFinding[] {
  const {host, os, advised} = machine
  const needed = neededSysctl(machine)
  const all = [...needed, ...advised.sysctl]
  return [...new Set(all.map(({name}) => name))].flatMap((name): HostFinding[] => {
    const present = os.sysctl[name]
    if (present === undefined) return []
    const meeting = (rules: SysctlAdvice[]): string => rules.filter((rule) => rule.name === name).reduce(meet, present)
    // One value meets the need and the advice, so that no second round is needed.
    const value = meeting(all)
    if (value === present) return []
    const item = OWN_ITEMS[name] ?? 'SysCtl_Parameter'
    const found = advice(item, `${name} is ${present} on ${host}.`, `Set it to ${value}.`, {
      kind: 'sysctl',
      name,
      value,
    })
    if (meeting(needed) === present) return [found]
    const message = `${name} is ${present} on ${host}, too little for the server to start.`
    return [{...found, weight: 'need', code: 'KERNEL_LIMIT', message}]
  })
}

/** The nearest value to `present` that follows the rule. */
function meet(present: string, {wanted, value}: SysctlAdvice): string {
  if (wanted === 'exactly') return value
  const bounds = value.split(' ').map(BigInt)
  const numbers = present.split(' ').map((text, index) => {
    const [number, bound = number] = [BigInt(text), bounds[index]]
    return (wanted === 'at least' ? number < bound : number > bound) ? bound : number
  })
  return numbers.join(' ')
}

function neededSysctl({needs, os}: Machine): SysctlAdvice[] {
  const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0)
  const atLeast = (name: Sysctl, ...numbers: number[]): SysctlAdvice => ({
    name,
    wanted: 'at least',
    value: numbers.map((number) => BigInt(Math.ceil(number))).join(' '),
  })
  const semaphores = needs.flatMap((each) => each.semaphores ?? [])
  const segments = needs.map(({sharedBytes}) => sharedBytes)
  const forSemaphores = atLeast(
    'kernel.sem',
    Math.max(0, ...semaphores.map(({perSet}) => perSet)),
    sum([...os.semaphoreSets, ...semaphores.map(({sets, perSet}) => sets * perSet)]),
    0,
    os.semaphoreSets.length + sum(semaphores.map(({sets}) => sets)),
  )
  return [
    ...(semaphores.length > 0 ? [forSemaphores] : []),
    atLeast('kernel.shmmax', Math.max(0, ...segments)),
    atLeast('kernel.shmall', sum(segments) / os.pageBytes),
  ]
}

function checkMemory({host, os}: Machine): HostFinding[] {
  const swap = advice(
    'Swap_Memory_Configure',
    `${host} has more swap (${Math.round(os.swapKb / 1024)} MB) than memory (${Math.round(os.memoryKb / 1024)} MB).`,
    'Make the swap smaller: a server that swaps that much stalls rather than fails over.',
  )
  const hugePages = advice(
    'THP_Status',
    `Transparent huge pages are "${os.hugePages}" on ${host}.`,
    'Set them to never, which avoids stalls while memory is compacted.',
    {kind: 'sysfs', path: HUGE_PAGES_FILE, value: 'never'},
  )
  return [...(os.swapKb > os.memoryKb ? [swap] : []), ...(['', 'never'].includes(os.hugePages) ? [] : [hugePages])]
}

function checkCoreDumps({host, os}: Machine): HostFinding[] {
  if (!/^\|.*abrt/.test(os.sysctl['kernel.core_pattern'] ?? '')) return []
  const message = `kernel.core_pattern on ${host} hands core dumps to abrt, which drops those of unpackaged programs.`
  return [
    advice(
      'SysCtl_Parameter',
      message,
      'Turn abrt-ccpp off, and set it to a file name.',
      {kind: 'no-abrt'},
      {kind: 'sysctl', name: 'kernel.core_pattern', value: 'core-%e-%p-%t'},
    ),
  ]
}

function checkCpuFlags({host, facts, os, needs, advised}: Machine): HostFinding[] {
  const lacking = (weight: 'need' | 'risk', flags: string[] = [], who: string): HostFinding[] => {
    const missing = flags.filter((flag) => os.cpuFlags.length > 0 && !os.cpuFlags.includes(flag))
    if (missing.length === 0) return []
    const message = `The CPU of ${host} lacks ${missing.join(', ')}, which ${who}.`
    const hint = "If it is a virtual machine, pass the real CPU's features through to it."
    return [{item: 'CPU_Instruction_Set', weight, code: 'CPU_FEATURE_MISSING', message, hint}]
  }
  return [
    ...lacking('need', needs[0]?.cpuFlags[facts.cpu], 'the server needs'),
    ...lacking('risk', advised.cpuFlags[facts.cpu], 'some builds of the server need'),
  ]
}
