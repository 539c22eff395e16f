import {rm} from 'node:fs/promises'
import {join, resolve} from 'node:path'
import {Endpoint} from './firewall.js'
import {labFile, runCommand, startTethered} from './process.js'

const NAMESPACES = ['--net', '--mount', '--uts', '--ipc', '--pid']

const SUDO_RULES = {none: '', passwordless: 'ALL=(ALL:ALL) NOPASSWD: ALL', password: 'ALL=(ALL:ALL) ALL'}

const RESTART_SSHD = `
  cat >/etc/ssh/sshd_config.d/lab.conf
  /usr/sbin/sshd -t
  old=$(cat /run/sshd.pid)
  kill "$old"
  while kill -0 "$old" 2>/dev/null; do sleep 0.01; done
  rm -f /run/sshd.pid
  /usr/sbin/sshd -E /var/log/sshd.log
  timeout 10 sh -c 'until [ -s /run/sshd.pid ]; do sleep 0.01; done'`

// A server works in its data directory, so those processes stand still while it is copied.
const TAKE_SNAPSHOT = `
  users=$(for process in /proc/[0-9]*; do
    if [ "$process/cwd" -ef "$directory" ] && ! grep -qs '^State:.T' "$process/status"; then echo "\${process#/proc/}"; fi
  done)
  trap 'kill -CONT $users 2>/dev/null || :' EXIT
  kill -STOP $users 2>/dev/null || :
  mkdir -p "\${copy%/*}"
  cp -a "$directory" "$copy"`

function quote(word) {
  return `'${word.replaceAll("'", `'\\''`)}'`
}

/** A machine with its own disk, users, processes and address. */
export class LabHost extends Endpoint {
  #lab
  #init
  #partitioned = false
  #frozen = []
  #snapshots = 0
  #beforeCron = []

  constructor(number, lab) {
    // The MAC is the same after a reboot, so that the neighbours' ARP entries stay right.
    super(`10.77.0.${10 + number}`, `02:77:00:00:01:${number.toString(16).padStart(2, '0')}`)
    this.name = `host${number}`
    this.#lab = lab
  }

  get hasPower() {
    return this.#init !== undefined
  }

  /** Runs a script under `sh -e` inside the host, without SSH. */
  async sh(script, {user = 'root', input = '', check = true} = {}) {
    if (!this.#init) throw new Error(`${this.name} has no power`)
    const enter = ['nsenter', '--target', String(this.#init.pid), ...NAMESPACES]
    const become = user === 'root' ? [] : ['runuser', '-u', user, '--']
    const env = {HOME: '/root', USER: 'root', LOGNAME: 'root'}
    const label = `on ${this.address} as ${user}: ${script}`
    return runCommand([...enter, ...become, 'sh', '-ec', script], {input, check, env, label})
  }

  /** Starts sshd and cron, which runs the `@reboot` jobs. A partition lasts through a boot. */
  async boot() {
    if (this.#init) throw new Error(`${this.name} is already running`)
    const {disks, networkPid, keyFile} = this.#lab
    const facts = [
      join(disks, this.name),
      this.name,
      this.address,
      this.firewall.mac,
      String(networkPid),
      `${keyFile}.pub`,
    ]
    if (process.env.PTK_TEST_PGBACKREST) facts.push(resolve(process.env.PTK_TEST_PGBACKREST))
    const unshare = ['unshare', ...NAMESPACES, '--fork', '--kill-child']
    this.#init = await startTethered(['flock', '-s', '-o', disks, ...unshare, 'sh', labFile('boot.sh'), ...facts])
    await this.firewall.attach(this.#init.pid)
    for (const script of this.#beforeCron.splice(0)) await this.sh(script)
    await this.#ip(`link set ${this.name} up`)
    if (!this.#partitioned) await this.heal()
    // Only now cron starts, so that its jobs find the network up.
    this.#init.proceed()
  }

  /** The link goes first, so that no peer is told that its connections have ended. */
  async powerCut() {
    if (!this.#init) return
    await this.#ip(`link delete ${this.name}`)
    await this.halt()
  }

  /** Ends PID 1, upon which the kernel kills every other process of the host. */
  async halt() {
    const init = this.#init
    this.#init = undefined
    this.#frozen = []
    await this.firewall.attach(undefined)
    await init?.end()
  }

  /** Puts a new machine at the same address: an empty disk, and other host keys. */
  async replace() {
    await this.powerCut()
    await rm(join(this.#lab.disks, this.name), {recursive: true})
    await this.boot()
  }

  /** Drops every packet to and from the host, in silence. */
  async partition() {
    this.#partitioned = true
    if (this.#init) await this.#ip(`link set ${this.name} nomaster`)
  }

  async heal() {
    this.#partitioned = false
    if (this.#init) await this.#ip(`link set ${this.name} master lab`, `neighbour flush to ${this.address}`)
  }

  /** Drops what arrives from the other hosts, while what it sends still goes out. `false` ends that. */
  deafen(isDeaf = true) {
    const rule =
      'add chain ip lab input { type filter hook input priority 0; }; add rule ip lab input iifname eth0 drop'
    return this.sh(isDeaf ? `nft 'add table ip lab; ${rule}'` : 'nft delete table ip lab')
  }

  /** Sends SIGSTOP to this host's processes whose command line matches the extended regular expression. Gives their ids. */
  async freeze(pattern, {user = undefined} = {}) {
    // By stdin, or the script would match itself.
    const script = `read -r pattern; exec pgrep ${user ? `-u ${quote(user)}` : ''} -f -- "$pattern"`
    const {stdout} = await this.sh(script, {input: `${pattern}\n`, check: false})
    const pids = stdout.split('\n').filter(Boolean)
    if (pids.length === 0) throw new Error(`no process on ${this.name} matches ${pattern}`)
    this.#frozen.push(...pids)
    await this.sh(`kill -STOP ${pids.join(' ')}`, {check: false})
    return pids
  }

  /** Lets these processes go on, or all that were frozen. Some may have been killed meanwhile. */
  async thaw(pids = this.#frozen) {
    const known = pids.filter((pid) => this.#frozen.includes(pid))
    this.#frozen = this.#frozen.filter((pid) => !known.includes(pid))
    if (known.length > 0) await this.sh(`kill -CONT ${known.join(' ')}`, {check: false})
  }

  /** Copies a data directory as of one instant, as a VM snapshot does. Links, as to tablespaces, are not followed. */
  async snapshot(directory) {
    const copy = `/var/lib/lab-snapshots/${++this.#snapshots}`
    await this.sh(`directory=${quote(directory)} copy=${copy}\n${TAKE_SNAPSHOT}`)
    return {directory, copy}
  }

  /** On a host without power, this happens at the next boot, before anything starts. Otherwise stop the server first. */
  async putBack({directory, copy}) {
    const script = `rm -rf ${quote(directory)}; cp -a ${copy} ${quote(directory)}`
    if (this.#init) await this.sh(script)
    else this.#beforeCron.push(script)
  }

  /** Restarts sshd with these lines ahead of Debian's defaults. They replace those of an earlier call. */
  async configureSshd(text) {
    await this.sh(RESTART_SSHD, {input: `${text}\n`})
  }

  /** `options` are those of mount, such as `size=4m` or `noexec`. The mount ends with a power cut. */
  async mountTmpfs(path, options = 'defaults') {
    await this.sh(`mkdir -p ${quote(path)}; mount -t tmpfs -o ${quote(options)} tmpfs ${quote(path)}`)
  }

  /** Adds a user who can log in with the lab's key, and with the password if there is one. */
  async addLogin({name, password = '', sudo = 'none'}) {
    if (!(sudo in SUDO_RULES)) throw new Error(`unknown kind of sudo: ${sudo}`)
    const script = `
      name=${quote(name)}
      useradd --create-home --user-group --shell /bin/bash "$name"
      cp -r /root/.ssh "/home/$name/"
      chown -R "$name:" "/home/$name/.ssh"
      ${password && 'chpasswd'}
      ${SUDO_RULES[sudo] && `echo "$name ${SUDO_RULES[sudo]}" >>/etc/sudoers.d/lab; chmod 440 /etc/sudoers.d/lab`}`
    await this.sh(script, {input: `${name}:${password}\n`})
  }

  #ip(...commands) {
    const enter = ['nsenter', '--target', String(this.#lab.networkPid), '--net']
    return runCommand([...enter, 'ip', '-batch', '-'], {input: `${commands.join('\n')}\n`, label: commands.join('; ')})
  }
}
