import {chmodSync, existsSync, mkdirSync, mkdtempSync, realpathSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {dirname, join, resolve} from 'node:path'
import {execa} from 'execa'
import {Endpoint} from './firewall.js'
import {LabHost} from './host.js'
import {labFile, PROJECT_ROOT, runCommand, startTethered, SYSTEM_PATH} from './process.js'
import {startWriter} from './writer.js'

export const PTK_BIN = resolve(process.env.PTK_TEST_BIN || join(PROJECT_ROOT, 'bin/ptk.js'))

const OPERATOR_ADDRESS = '10.77.0.1'

/** The first is the bridge's own, which network.sh sets. */
const operatorMac = (number) => `02:77:00:00:00:0${number}`

/**
 * Starts hosts on a bridge with no route out. Labs share nothing, so several can run at once.
 * With `diskMegabytes`, each host's /opt is a file system of that size, which a test may fill.
 */
export async function startLab({hosts, diskMegabytes}) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'ptk-lab-')))
  chmodSync(root, 0o755)
  mkdirSync(join(root, 'hosts'), {mode: 0o700})
  const script = ['sh', labFile('network.sh'), root, OPERATOR_ADDRESS, ...shieldedDirectories(root)]
  const lab = new Lab(root, await startTethered(['unshare', '--net', '--mount', ...script]), hosts)
  try {
    mkdirSync(lab.home, {recursive: true})
    await runCommand(['ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-C', 'lab', '-f', lab.keyFile])
    for (const {name} of diskMegabytes ? lab.hosts : []) {
      mkdirSync(join(root, 'hosts', name))
      await runCommand([
        'mkfs.ext4',
        '-q',
        '-m',
        '0',
        '-O',
        '^has_journal',
        join(root, 'hosts', name, 'opt.img'),
        `${diskMegabytes}M`,
      ])
    }
    const boots = await Promise.allSettled(lab.hosts.map((host) => host.boot()))
    const failed = boots.find((boot) => boot.status === 'rejected')
    if (failed) throw failed.reason
    return lab
  } catch (error) {
    await lab.stop()
    throw error
  }
}

/** Where an install on loopback would write. The operator sees these through an overlay that ends with the lab. */
function shieldedDirectories(root) {
  const shared = [root, PROJECT_ROOT, process.execPath]
  return ['/etc', '/home', '/opt', '/srv', '/var/log', '/var/spool'].filter(
    (directory) => existsSync(directory) && !shared.some((path) => path.startsWith(`${directory}/`)),
  )
}

class Lab {
  #network
  #otherOperators = []
  #endpoints

  constructor(root, network, hostCount) {
    this.#network = network
    this.operatorAddress = OPERATOR_ADDRESS
    /** Where commands and clients run unless they are given `from`. */
    this.firstOperator = Object.assign(new Endpoint(OPERATOR_ADDRESS, operatorMac(1)), {
      name: 'operator1',
      pid: network.pid,
    })
    this.firstOperator.firewall.attach(network.pid)
    this.dir = join(root, 'scratch')
    /** The operator's HOME. */
    this.home = join(this.dir, 'operator')
    this.keyFile = join(this.dir, 'lab_key')
    const shared = {disks: join(root, 'hosts'), networkPid: network.pid, keyFile: this.keyFile}
    this.hosts = Array.from({length: hostCount}, (_, index) => new LabHost(index + 1, shared))
    this.#endpoints = [this.firstOperator, ...this.hosts]
  }

  /**
   * Adds a control machine with links of its own, and the same files. Pass it as `from` to run a command, a query or a
   * writer there.
   */
  async addOperator() {
    const number = this.#otherOperators.length + 2
    const operator = new Endpoint(`10.77.0.${number}`, operatorMac(number))
    const facts = [`operator${number}`, operator.address, operator.firewall.mac, String(this.#network.pid)]
    const starting = startTethered(this.#enter(['unshare', '--net', 'sh', labFile('operator.sh'), ...facts], '.'))
    this.#otherOperators.push(starting)
    const {pid} = await starting
    await operator.firewall.attach(pid)
    this.#endpoints.push(operator)
    return Object.assign(operator, {name: `operator${number}`, pid})
  }

  /** Reopens every link that `block` closed. */
  async unblockAll() {
    await Promise.all(this.#endpoints.map((endpoint) => endpoint.unblock(this.#endpoints)))
  }

  /** Writes a file under `dir` and gives its path. */
  write(name, text) {
    const path = join(this.dir, name)
    mkdirSync(dirname(path), {recursive: true})
    writeFileSync(path, text)
    return path
  }

  /** The PTK_HOME that `{home: name}` selects. */
  ptkHome(name = 'ptk-home') {
    return join(this.dir, name)
  }

  /** Starts a program as the operator, with no terminal. Every wrapper execs, so the pid is the program's own. */
  spawn(command, {home, from, env = {}, input, cwd = '.', ...options} = {}) {
    const [file, ...args] = this.#enter(command, cwd, from)
    const stdio = input === undefined ? {stdin: 'ignore'} : {input}
    const environment = {...this.#environment(home), ...env}
    return execa(file, args, {detached: true, reject: false, extendEnv: false, env: environment, ...stdio, ...options})
  }

  spawnPtk(args, options = {}) {
    return this.spawn([process.execPath, PTK_BIN, ...args], options)
  }

  async ptk(args, options = {}) {
    const {exitCode, stdout, stderr} = await this.spawnPtk(args, options)
    const json = () => {
      try {
        return JSON.parse(stdout)
      } catch {
        throw new Error(`ptk ${args.join(' ')} ended with ${exitCode} and printed no JSON:\n${stdout}\n${stderr}`)
      }
    }
    return {exitCode, stdout, stderr, json}
  }

  /** Runs a script under `sh -e` as the operator, in `dir`. */
  operator(script, {input = '', check = true, env = {}, from = undefined} = {}) {
    const options = {input, check, env: {...this.#environment(), ...env}, label: `as the operator: ${script}`}
    return runCommand(this.#enter(['sh', '-ec', script], '.', from), options)
  }

  /** Gives the rows of the last statement. */
  async query(connection, sql, {from = undefined} = {}) {
    const input = JSON.stringify({connection, sql})
    const result = await this.spawn([process.execPath, labFile('query-process.js')], {input, from, timeout: 120_000})
    if (result.failed) throw new Error(`${sql}\non ${connection.host}: ${result.stderr || result.shortMessage}`)
    return JSON.parse(result.stdout)
  }

  startWriter(options) {
    return startWriter(this, options)
  }

  async stop() {
    await Promise.all(this.hosts.map((host) => host.halt()))
    await Promise.allSettled(this.#otherOperators.map(async (starting) => (await starting).end()))
    await this.#network.end()
  }

  #enter(command, cwd, from = this.firstOperator) {
    const namespaces = ['--target', String(from.pid), '--net', '--mount']
    return ['nsenter', ...namespaces, 'env', '--chdir', resolve(this.dir, cwd), ...command]
  }

  #environment(home) {
    const path = `${dirname(process.execPath)}:${SYSTEM_PATH}`
    return {PATH: path, HOME: this.home, PTK_HOME: this.ptkHome(home), USER: 'root', LANG: 'C.UTF-8'}
  }
}
