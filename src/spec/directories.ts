import {posix} from 'node:path'
import {type Findings, label, type Path} from './findings.js'
import {DEFAULTS} from './generated.js'
import {hostPath, isWithin} from './paths.js'
import type {Directories} from './types.js'

export type DirectoryKind = keyof Directories

/** The directories that ptk fills, and empties again at uninstall. */
export const MANAGED_KINDS = ['data', 'app', 'log', 'tool', 'tmp'] as const

const SYSTEM_TREES = [
  ...['/bin', '/boot', '/dev', '/etc', '/lib', '/lib32', '/lib64', '/libx32', '/proc', '/sbin', '/sys', '/usr'],
  ...['/var/lib/dpkg', '/var/lib/rpm', '/var/lib/systemd', '/var/spool'],
]
const FREE_IN_SYSTEM_TREE = /^\/(dev\/shm\/|usr\/local\/(?!(s?bin|etc|include|lib|lib64|libexec|man|share|src)$))/
const SYSTEM_FOLDERS = new Set([
  ...['/', '/home', '/media', '/mnt', '/opt', '/root', '/run', '/srv', '/tmp', '/var'],
  ...['/var/cache', '/var/lib', '/var/local', '/var/lock', '/var/log', '/var/opt', '/var/run', '/var/tmp'],
])
const SHARED_TMP = new Set(['/tmp', '/var/tmp'])
const HOME_OR_ITS_KEYS = /^\/home\/[^/]+$|\/\.ssh(\/|$)/

export function isSystemFolder(directory: string): boolean {
  if (SYSTEM_FOLDERS.has(directory)) return true
  return SYSTEM_TREES.some((tree) => isWithin(directory, tree)) && !FREE_IN_SYSTEM_TREE.test(directory)
}

/** The directories that one section sets, without those that are dangerous. */
export function readDirectories(
  section: Partial<Record<`${DirectoryKind}_dir`, string>>,
  path: Path,
  findings: Findings,
): Partial<Directories> {
  const directories: Partial<Directories> = {}
  for (const kind of ['base', ...MANAGED_KINDS] as const) {
    const written = section[`${kind}_dir`]
    if (written === undefined) continue
    const directory = hostPath(written)
    const keyPath = [...path, `${kind}_dir`]
    const subject = `${label(keyPath)} is ${directory}`
    if (kind === 'tmp' && SHARED_TMP.has(directory)) {
      // The vendor's older templates say /tmp, so it cannot be an error.
      findings.warn(
        keyPath,
        `${subject}, which all users share, so ptk uses its default instead.`,
        'You can remove it.',
      )
    } else if (isSystemFolder(directory) || (kind !== 'base' && HOME_OR_ITS_KEYS.test(directory))) {
      const message = `${subject}, a system or home directory, and ptk would take it over.`
      findings.error(
        keyPath,
        message,
        `Name a directory that only this cluster uses, such as /opt/mycluster${kind === 'base' ? '' : `/${kind}`}.`,
      )
      findings.reject(keyPath)
    } else {
      directories[kind] = directory
    }
  }
  return directories
}

/** A node with its own `base_dir` takes nothing from the shared directories, so one key sets it apart. */
export function completeDirectories(own: Partial<Directories>, shared: Partial<Directories>): Directories {
  const given = own.base === undefined ? {...shared, ...own} : own
  const base = given.base ?? DEFAULTS.base_dir
  const pick = (kind: DirectoryKind): string => given[kind] ?? posix.join(base, kind)
  return {base, app: pick('app'), data: pick('data'), log: pick('log'), tool: pick('tool'), tmp: pick('tmp')}
}
