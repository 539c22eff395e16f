/** Asks a host what it is like, in one round trip. */
import {failure} from '../errors.js'
import {type HostFacts, NEEDED_TOOLS, type PathFacts} from './facts.js'
import type {Host} from './host.js'
import {pathsDownTo} from './lock.js'
import {MEMORY_PROBE, memoryIn} from './memory.js'
import {osFactsIn, osScript} from './os-facts.js'
import {linesOf, readSections, sections} from './sections.js'
import {lines, type Script, sh} from './shell.js'

const OPTIONAL_TOOLS = ['gzip', 'bzip2', 'xz', 'zstd', 'useradd', 'crontab']
const LISTENING = '0A'

export interface FactsWanted {
  user: string
  directories: string[]
  markerFile: string
  names: string[]
  withOs?: boolean
}

export async function readFacts(host: Host, wanted: FactsWanted): Promise<HostFacts> {
  const paths = ['/', ...new Set(wanted.directories.flatMap(pathsDownTo))]
  const result = await host.run(factsScript(wanted, paths))
  if (result.exitCode !== 0) throw failure('COMMAND_FAILED', `Cannot look at ${host.address}: ${result.stderr}`)
  const section = readSections(result.stdout)
  const rows = (name: string): string[] => linesOf(section(name))
  const mounts = rows('mounts').map(mountIn)
  return {
    os: wanted.withOs ? osFactsIn(section) : null,
    access: await host.access(),
    cpu: section('cpu'),
    glibc: /glibc (\S+)/.exec(section('glibc'))?.[1] ?? null,
    memoryBytes: memoryIn(section('memory')),
    tools: rows('tools'),
    hasSystemd: section('systemd') !== '',
    user: section('user') ? {uid: Number(section('user'))} : null,
    libraries: section('libraries') ? [...rows('libraries'), ...rows('library links')] : null,
    listeners: Object.fromEntries(rows('listeners').map(listenerIn)),
    mountOptions: Object.fromEntries(mounts.map(({point, options}) => [point, options])),
    mountTypes: Object.fromEntries(mounts.map(({point, type}) => [point, type])),
    paths: pathsIn(rows('paths'), rows('space'), rows('writable')),
    directories: Object.fromEntries(
      wanted.directories.map((path) => [
        path,
        {entries: rows(`entries ${path}`), marker: section(`marker ${path}`), linkTarget: section(`link ${path}`)},
      ]),
    ),
    addresses: Object.fromEntries(
      wanted.names.map((name) => [name, rows(`name ${name}`).map((row) => row.split(' ')[0] ?? '')]),
    ),
  }
}

function factsScript({user, directories, markerFile, names, withOs}: FactsWanted, paths: string[]): Script {
  return lines([
    sh`exec 2>/dev/null`,
    sections({
      cpu: sh`uname -m`,
      glibc: sh`getconf GNU_LIBC_VERSION`,
      memory: MEMORY_PROBE,
      tools: sh`for tool in ${[...NEEDED_TOOLS, ...OPTIONAL_TOOLS]}; do command -v $tool >/dev/null && echo $tool; done`,
      systemd: sh`[ -d /run/systemd/system ] && echo yes`,
      user: sh`id -u ${user}`,
      libraries: sh`ldconfig -p | sed -n 's/^\t\([^ ]*\) (\(.*64.*\)) =>.*/\1/p'`,
      // The loader also finds a link that stands in for a missing library, which the cache leaves out.
      'library links': sh`find /usr/lib64/ /usr/lib/*64-linux-gnu/ -maxdepth 1 -name '*.so.*' -type l -xtype f -printf '%f\n'`,
      listeners: sh`grep -hE ${`^ *[0-9]+: [^ ]+ [^ ]+ ${LISTENING} `} /proc/net/tcp /proc/net/tcp6`,
      mounts: sh`cat /proc/mounts`,
      paths: sh`stat -L -c '%n:%F:%a:%U:%G:%d:%m' ${paths}`,
      space: sh`stat -f -c '%n:%a:%S' ${paths}`,
      writable: sh`for path in ${paths}; do [ -w "$path" ] && printf '%s\n' "$path"; done`,
    }),
    ...directories.map((path) =>
      sections({
        [`entries ${path}`]: sh`[ -d ${path} ] && { ls -A ${path} || echo '(unreadable)'; } | grep -m 8 -vxF lost+found`,
        [`marker ${path}`]: sh`[ -f ${`${path}/${markerFile}`} ] && head -c 200 ${`${path}/${markerFile}`}`,
        [`link ${path}`]: sh`[ -L ${path} ] && readlink ${path}`,
      }),
    ),
    ...names.map((name) => sections({[`name ${name}`]: sh`timeout 10 getent ahosts ${name}`})),
    // Last, so that the clock is read just before the answer leaves.
    ...(withOs ? [osScript()] : []),
  ])
}

function listenerIn(row: string): [number, string] {
  const columns = row.trim().split(/\s+/)
  return [Number.parseInt(columns[1]?.split(':')[1] ?? '', 16), columns[9] ?? '']
}

function mountIn(row: string): {point: string; type: string; options: string[]} {
  const [, point = '', type = '', options = ''] = row.split(' ')
  return {point: point.replaceAll('\\040', ' '), type, options: options.split(',')}
}

/** A spec's paths hold no colon. */
function pathsIn(stats: string[], spaces: string[], writable: string[]): Record<string, PathFacts> {
  const free = new Map(spaces.map((row) => row.split(':')).map(([path, n, size]) => [path, Number(n) * Number(size)]))
  return Object.fromEntries(
    stats.map((row) => {
      const [path = '', kind, mode = '', owner = '', group = '', device = '', mountPoint = ''] = row.split(':')
      const facts = {isDirectory: kind === 'directory', mode: Number.parseInt(mode, 8), owner, group, mountPoint}
      return [path, {...facts, device, freeBytes: free.get(path) ?? Infinity, isWritable: writable.includes(path)}]
    }),
  )
}

/** `postgres (pid 812, data in /srv/other)`, as far as the login may see. */
export async function describeListener(host: Host, inode: string): Promise<string> {
  const {stdout} = await host.run(sh`
link=$(find /proc/[0-9]*/fd -lname ${`socket:\\[${inode}\\]`} -print -quit 2>/dev/null) || :
[ -n "$link" ] || exit 0
process=\${link%/fd/*}
printf '%s (pid %s' "$(cat "$process/comm")" "\${process#/proc/}"
[ ! -e "$process/cwd/PG_VERSION" ] || printf ', data in %s' "$(readlink "$process/cwd")"
printf ')'`)
  return stdout || 'another process'
}
