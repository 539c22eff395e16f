/** The file system and the disk under each data directory. */
import {nearestExisting} from '../../host/facts.js'
import type {Disk} from '../../host/os-facts.js'
import type {Remedy} from '../../templates/fix-script.js'
import {advice, type HostFinding} from './finding.js'
import type {Machine} from './machine.js'

export function checkStorage(machine: Machine): HostFinding[] {
  const {facts, os, nodes} = machine
  const places = nodes.map(({dirs}) => nearestExisting(facts, dirs.data)[1])
  const disks = new Set(places.flatMap(({device}) => os.disks[device] ?? []))
  return [
    ...[...new Set(places.map(({mountPoint}) => mountPoint))].flatMap((point) => checkMount(machine, point)),
    ...[...disks].flatMap((disk) => checkDisk(machine, disk)),
  ]
}

function checkMount({host, facts}: Machine, point: string): HostFinding[] {
  const options = facts.mountOptions[point] ?? []
  const type = facts.mountTypes[point] ?? ''
  const unsafe = ['tmpfs', 'ramfs'].includes(type)
    ? `a ${type}`
    : options.filter((option) => ['nobarrier', 'barrier=0', 'soft'].includes(option)).map((it) => `mounted ${it}`)[0]
  if (unsafe === undefined) return []
  const message = `${point} on ${host} is ${unsafe}, so committed data there can be lost.`
  const hint = 'Put data_dir on a file system that keeps what was synced.'
  return [{item: 'Disk_Configure', weight: 'risk', code: 'DISK_UNSAFE', message, hint}]
}

function checkDisk({host, advised: {disk: wanted}}: Machine, disk: Disk): HostFinding[] {
  if (!wanted) return []
  const where = `${disk.name} on ${host}`
  const set = (file: string, value: string | number): Remedy => ({
    kind: 'sysfs',
    path: `${disk.queue}/${file}`,
    value: String(value),
  })
  const findings: HostFinding[] = []
  if (disk.readAheadKb < wanted.readAheadKb) {
    const message = `${where} reads ${disk.readAheadKb} kB ahead.`
    const remedy = set('read_ahead_kb', wanted.readAheadKb)
    findings.push(advice('BlockDev_Configure', message, `Set it to ${wanted.readAheadKb}.`, remedy))
  }
  if (disk.logicalBlockBytes > wanted.logicalBlockBytes) {
    const message = `${where} has logical blocks of ${disk.logicalBlockBytes} bytes.`
    findings.push(advice('Logical_Block', message, `The engine's direct I/O expects ${wanted.logicalBlockBytes}.`))
  }
  const better = wanted.schedulers.find((name) => disk.schedulers.includes(name))
  const scheduler = wanted.schedulers.includes(disk.scheduler) ? disk.scheduler : (better ?? disk.scheduler)
  // With no scheduler, the hardware fixes the length of the queue. A new scheduler resets it.
  const lengthen = scheduler === 'none' ? [] : [set('nr_requests', Math.max(disk.requests, wanted.requests))]
  if (scheduler !== disk.scheduler) {
    const message = `${where} has the scheduler ${disk.scheduler}.`
    findings.push(advice('IO_Configure', message, `Set it to ${scheduler}.`, set('scheduler', scheduler), ...lengthen))
  }
  if (lengthen.length > 0 && disk.requests < wanted.requests) {
    const message = `${where} queues ${disk.requests} requests.`
    findings.push(advice('NR_Request', message, `Set it to ${wanted.requests}.`, ...lengthen))
  }
  return findings
}
