import {isLoopback, machineOf} from './address.js'
import {isSystemFolder, MANAGED_KINDS} from './directories.js'
import {durationMs, periodSeconds} from './duration.js'
import type {Findings} from './findings.js'
import {type BackupSection, DEFAULTS, type ScheduleSection} from './generated.js'
import {type ListedNode, present} from './node.js'
import {hostPath, isWithin} from './paths.js'
import type {Checked} from './shape.js'
import {completeSsh, readSshRequest} from './ssh-options.js'
import type {BackupPolicy, ClusterSpec, SshRequest} from './types.js'

const PATH = ['global', 'backup']

export function readBackup(
  section: Checked<BackupSection> | undefined,
  listed: ListedNode[],
  sharedSsh: SshRequest,
  findings: Findings,
): ClusterSpec['backup'] {
  if (section?.path === undefined) return undefined
  const policy: BackupPolicy = {
    host: readHost(section.host, listed, findings),
    path: hostPath(section.path),
    retentionRedundancy: section.retention_redundancy ?? null,
    retentionWindowDays: section.retention_window ?? null,
    compressAlgorithm: section.compress_algorithm ?? DEFAULTS.compress_algorithm,
    compressLevel: section.compress_level ?? DEFAULTS.compress_level,
    threads: section.threads ?? DEFAULTS.threads,
    archiveTimeoutSeconds: Math.ceil(durationMs(section.archive_timeout ?? DEFAULTS.archive_timeout) / 1000),
    externalDirs: present(section.external_dirs).map(hostPath),
    schedule: readSchedule(section.schedule),
  }
  checkPath(policy, listed, findings)
  const own = readSshRequest(section.ssh_option, [...PATH, 'ssh_option'], findings)
  return {policy, ssh: policy.host === null ? null : {...completeSsh(sharedSsh, own), host: policy.host}}
}

/** Where everything is on this machine, the path is shared as it is. */
function readHost(host: string | undefined, listed: ListedNode[], findings: Findings): string | null {
  if (host === undefined || !isLoopback(host)) return host ?? null
  if (!listed.every(({node}) => isLoopback(node.host))) {
    findings.error(
      [...PATH, 'host'],
      `the nodes cannot reach a repository host at ${host}.`,
      'Write its address on their network.',
    )
  }
  return null
}

function readSchedule({full, incremental, at = DEFAULTS.at}: Checked<ScheduleSection> = {}): BackupPolicy['schedule'] {
  if (full === undefined) return null
  const [hours = 0, minutes = 0] = at.split(':').map(Number)
  return {
    fullSeconds: periodSeconds(full),
    incrementalSeconds: incremental === undefined ? null : periodSeconds(incremental),
    atSeconds: hours * 3600 + minutes * 60,
  }
}

function checkPath({host, path}: BackupPolicy, listed: ListedNode[], findings: Findings): void {
  const neighbours = listed.filter(({node}) => host === null || machineOf(node.host) === machineOf(host))
  const taken = neighbours
    .flatMap(({node}) => MANAGED_KINDS.map((kind) => node.dirs[kind]))
    .find((directory) => isWithin(path, directory))
  if (taken === undefined && !isSystemFolder(path)) return
  const why = taken === undefined ? 'a system directory' : `inside ${taken}, which goes with its node`
  findings.error([...PATH, 'path'], `global.backup.path is ${path}, ${why}.`, 'Name a directory such as /srv/backup.')
}
