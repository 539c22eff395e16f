/** How a host's operating system is set up. It rides on the round trip of `readFacts`, and starts few programs. */
import {linesOf, sections} from './sections.js'
import {type Script, sh} from './shell.js'

const SYSCTLS = [
  'fs.aio-max-nr',
  'fs.file-max',
  'fs.nr_open',
  'kernel.core_pattern',
  'kernel.hostname',
  'kernel.osrelease',
  'kernel.sem',
  'kernel.shmall',
  'kernel.shmmax',
  'net.core.netdev_max_backlog',
  'net.core.rmem_default',
  'net.core.rmem_max',
  'net.core.somaxconn',
  'net.core.wmem_default',
  'net.core.wmem_max',
  'net.ipv4.ip_nonlocal_bind',
  'net.ipv4.tcp_fin_timeout',
  'net.ipv4.tcp_keepalive_intvl',
  'net.ipv4.tcp_keepalive_time',
  'net.ipv4.tcp_max_syn_backlog',
  'net.ipv4.tcp_retries1',
  'net.ipv4.tcp_retries2',
  'net.ipv4.tcp_rmem',
  'net.ipv4.tcp_syn_retries',
  'net.ipv4.tcp_tw_reuse',
  'net.ipv4.tcp_wmem',
  'vm.min_free_kbytes',
] as const

export type Sysctl = (typeof SYSCTLS)[number]

export const HUGE_PAGES_FILE = '/sys/kernel/mm/transparent_hugepage/enabled'
export const SELINUX_FILE = '/sys/fs/selinux/enforce'

export interface Disk {
  /** Its directory of settings in /sys. */
  queue: string
  name: string
  readAheadKb: number
  logicalBlockBytes: number
  requests: number
  scheduler: string
  schedulers: string[]
}

export interface Firewall {
  kind: 'firewalld' | 'ufw' | 'netfilter'
  /** The port ranges that its rules speak of. */
  ports: [number, number][]
}

export interface OsFacts {
  release: string
  /** The system's `LANG`, or empty. */
  language: string
  /** Null if the host cannot list them. */
  locales: string[] | null
  utcOffset: string
  /** How far its clock is ahead of this machine's. */
  clockAheadSeconds: number
  memoryKb: number
  swapKb: number
  pageBytes: number
  cpuFlags: string[]
  /** Only those that this kernel has. */
  sysctl: Partial<Record<Sysctl, string>>
  /** The size of each set that is in use. */
  semaphoreSets: number[]
  hugePages: string
  isSelinuxEnforcing: boolean
  /** By device number, as `stat` prints it. A partition maps to its disk. */
  disks: Record<string, Disk>
  /** Empty if the host has no `ip`. */
  interfaces: {address: string; mtu: number}[]
  firewall: Firewall | null
  /** What logind does when a user's last session ends. */
  atLogout: {removesIpc: boolean; killsProcesses: boolean}
  /** The lines of limits.conf, split into words, in the order in which PAM reads them. */
  limitRules: string[][]
  /** The soft limits of this login. */
  ownLimits: {nofile: number; nproc: number}
}

export function sysctlFile(name: string): string {
  return `/proc/sys/${name.replaceAll('.', '/')}`
}

export function osScript(): Script {
  return sections({
    'os files': sh`grep -H . ${SYSCTLS.map(sysctlFile)} ${[HUGE_PAGES_FILE, SELINUX_FILE]} /proc/sysvipc/sem \
  /sys/class/net/*/mtu /sys/block/*/dev /sys/block/*/*[0-9]/dev /sys/block/*/queue/read_ahead_kb \
  /sys/block/*/queue/logical_block_size /sys/block/*/queue/nr_requests /sys/block/*/queue/scheduler`,
    'os lines': sh`grep -hE '^(PRETTY_NAME=|LANG=|MemTotal|SwapTotal|Max open files|Max processes|ENABLED=|#?(RemoveIPC|KillUserProcesses) *=)' \
  /etc/os-release /etc/default/locale /etc/locale.conf /proc/meminfo /proc/self/limits /etc/ufw/ufw.conf \
  /usr/lib/systemd/logind.conf /etc/systemd/logind.conf /usr/lib/systemd/logind.conf.d/*.conf /etc/systemd/logind.conf.d/*.conf`,
    'os cpu': sh`grep -m 1 -E '^(flags|Features)' /proc/cpuinfo`,
    'os limits': sh`grep -hE '^[^#]*(nofile|nproc)' /etc/security/limits.conf /etc/security/limits.d/*.conf`,
    'os locales': sh`locale -a`,
    'os page': sh`getconf PAGESIZE`,
    'os addresses': sh`ip -o address`,
    'os firewalld': sh`if [ -d /etc/firewalld ] && grep -qsx firewalld /proc/[0-9]*/comm; then echo running; cat /etc/firewalld/zones/*.xml; fi`,
    'os ufw': sh`[ ! -e /etc/ufw/user.rules ] || grep -h -e '-j ACCEPT' /etc/ufw/user.rules /etc/ufw/user6.rules`,
    // Neither tool is run unless its part of the kernel is loaded, since it would load that.
    'os netfilter': sh`{
  { [ -e /proc/modules ] && [ ! -d /sys/module/nf_tables ]; } || nft -n list ruleset || :
  [ ! -e /proc/net/ip_tables_names ] || iptables-save || :
} | grep -E 'hook input|dport|^:INPUT|^-A INPUT -j'`,
    'os clock': sh`date '+%s %z'`,
  })
}

export function osFactsIn(section: (name: string) => string): OsFacts {
  const files = new Map<string, string[]>()
  for (const row of linesOf(section('os files'))) {
    const path = row.slice(0, row.indexOf(':'))
    const rows = files.get(path) ?? []
    rows.push(
      row
        .slice(path.length + 1)
        .trim()
        .replace(/\s+/g, ' '),
    )
    files.set(path, rows)
  }
  const file = (path: string): string => files.get(path)?.[0] ?? ''
  const last = (pattern: string): string | undefined =>
    [...section('os lines').matchAll(new RegExp(`^${pattern}`, 'gm'))].at(-1)?.[1]
  // A line that is commented out shows what this system's logind was built with.
  const logind = (key: string, byDefault: string): boolean =>
    /^(yes|true|on|1)$/i.test(last(`${key} *= *(\\w+)`) ?? last(`#${key}=(\\w+)`) ?? byDefault)
  const [seconds, utcOffset = ''] = section('os clock').split(' ')
  return {
    release: last('PRETTY_NAME="?([^"\\n]*)') ?? 'an unknown system',
    language: last(`LANG=["']?([^"'\\s]*)`) ?? '',
    locales: section('os locales') ? linesOf(section('os locales')) : null,
    utcOffset,
    clockAheadSeconds: Number(seconds) - Date.now() / 1000,
    memoryKb: Number(last('MemTotal: +(\\d+)')),
    swapKb: Number(last('SwapTotal: +(\\d+)')),
    pageBytes: Number(section('os page')) || 4096,
    cpuFlags: section('os cpu').split(/\s+/).slice(2),
    sysctl: Object.fromEntries(SYSCTLS.map((name) => [name, file(sysctlFile(name))] as const).filter(([, it]) => it)),
    semaphoreSets: (files.get('/proc/sysvipc/sem') ?? []).slice(1).map((row) => Number(row.split(' ')[3])),
    hugePages: chosenIn(file(HUGE_PAGES_FILE)),
    isSelinuxEnforcing: file(SELINUX_FILE) === '1',
    disks: disksIn([...files.keys()], file),
    interfaces: [...section('os addresses').matchAll(/^\d+: (\S+)\s+inet6? ([^\s/]+)/gm)].map(
      ([, name, address = '']) => ({address, mtu: Number(file(`/sys/class/net/${name}/mtu`))}),
    ),
    firewall: firewallIn(section, last('ENABLED=(\\w+)') === 'yes'),
    atLogout: {removesIpc: logind('RemoveIPC', 'yes'), killsProcesses: logind('KillUserProcesses', 'no')},
    limitRules: linesOf(section('os limits')).map((row) => row.trim().split(/\s+/)),
    ownLimits: {nofile: limitIn(last('Max open files +(\\w+)')), nproc: limitIn(last('Max processes +(\\w+)'))},
  }
}

export function limitIn(text: string | undefined): number {
  return /^\d+$/.test(text ?? '') ? Number(text) : Infinity
}

/** `never` in `always madvise [never]`. */
function chosenIn(choices: string): string {
  return /\[(.+)\]/.exec(choices)?.[1] ?? choices
}

function disksIn(paths: string[], file: (path: string) => string): Record<string, Disk> {
  return Object.fromEntries(
    paths.flatMap((path) => {
      const name = /^\/sys\/block\/([^/]+)\/(?:[^/]+\/)?dev$/.exec(path)?.[1]
      if (name === undefined) return []
      const [major = 0n, minor = 0n] = file(path).split(':').map(BigInt)
      const device = (major << 8n) | (minor & 0xffn) | ((minor >> 8n) << 20n)
      const queue = `/sys/block/${name}/queue`
      const disk = {
        queue,
        name,
        readAheadKb: Number(file(`${queue}/read_ahead_kb`)),
        logicalBlockBytes: Number(file(`${queue}/logical_block_size`)),
        requests: Number(file(`${queue}/nr_requests`)),
        scheduler: chosenIn(file(`${queue}/scheduler`)) || 'none',
        schedulers: file(`${queue}/scheduler`).replace(/[[\]]/g, '').split(' '),
      }
      return [[String(device), disk] as const]
    }),
  )
}

function firewallIn(section: (name: string) => string, hasUfw: boolean): Firewall | null {
  const having = (kind: Firewall['kind']): Firewall => ({
    kind,
    ports: [...section(`os ${kind}`).matchAll(/(?:port="|dports? )(\{[^}]*\}|[\d,:-]+)/g)].flatMap(([, list = '']) =>
      [...list.matchAll(/(\d+)(?:[:-](\d+))?/g)].map(([, from, to = from]): [number, number] => [
        Number(from),
        Number(to),
      ]),
    ),
  })
  if (section('os firewalld')) return having('firewalld')
  if (hasUfw) return having('ufw')
  const isClosed = /hook input .*policy drop|^:INPUT DROP|^-A INPUT -j (DROP|REJECT)/m.test(section('os netfilter'))
  return isClosed ? having('netfilter') : null
}
