import type {Host} from '../../host/host.js'
import {readSections, sections} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'
import {scrubText} from '../../state/scrub.js'
import type {Bundle} from './bundle.js'

const LARGEST_BYTES = 65_536
const PATIENCE_SECONDS = 5

/** No environment and no command line is among them, since those hold passwords. */
const FACTS: Readonly<Record<string, Script>> = {
  system: sh`uname -a; date; cat /etc/os-release /proc/uptime /proc/loadavg; getconf GNU_LIBC_VERSION`,
  cpu: sh`nproc; lscpu || sed '/^$/q' /proc/cpuinfo`,
  memory: sh`cat /proc/meminfo /proc/swaps; grep -s . /sys/fs/cgroup/memory.max /sys/kernel/mm/transparent_hugepage/enabled /dev/null`,
  disks: sh`lsblk -o NAME,SIZE,TYPE,ROTA,RA,SCHED,MOUNTPOINT; df -hT; df -i`,
  mounts: sh`cat /proc/mounts`,
  network: sh`ip address; ip route; ss -ltn`,
  sysctl: sh`cd /proc/sys; grep -s . vm/* kernel/sem kernel/shm* kernel/core_pattern fs/file-max fs/aio-max-nr net/core/*mem* net/core/somaxconn net/ipv4/tcp_*mem net/ipv4/tcp_keepalive* net/ipv4/tcp_retries* net/ipv4/ip_local_port_range`,
  limits: sh`cat /proc/self/limits; grep -sv '^#' /etc/security/limits.conf /etc/security/limits.d/*`,
  processes: sh`ps -eo pid,ppid,user,stat,pcpu,rss,etime,comm --sort=-rss`,
  'kernel-log': sh`dmesg | grep -iE 'out of memory|oom-kill|killed process|segfault|i/o error|blocked for more|-fs error' | tail -n 200`,
}

export async function addOsFacts(bundle: Bundle, host: Host, folder: string): Promise<void> {
  // A dead mount hangs `df`, and must not cost the other facts.
  const bounded = Object.entries(FACTS).map(
    ([name, {text}]) =>
      [name, sh`timeout -s KILL ${PATIENCE_SECONDS} sh -c ${text} 2>&1 | head -c ${LARGEST_BYTES}`] as const,
  )
  const {stdout} = await host.run(sections(Object.fromEntries(bounded)), {secretOutput: true})
  const section = readSections(stdout)
  for (const name of Object.keys(FACTS))
    bundle.add(`${folder}/${name}.txt`, section(name).split('\n').map(scrubText).join('\n'))
}
