import {createInterface} from 'node:readline'
import {expect} from 'vitest'
import {stringify} from 'yaml'

export const PORT = 26000

let homes = 0

/** A PTK_HOME that has never been used: another control machine. */
export function freshHome() {
  return {home: `fresh-${++homes}`}
}

export function expectExit(result, code) {
  expect(result.exitCode, `${result.stdout}\n${result.stderr}`).toBe(code)
  return result
}

/** A spec on the hosts of a lab, with ways to drive ptk and to look behind its back. */
export class TestCluster {
  /** `nodes` are entries of `db_servers` without their host. Node i is on host i. */
  constructor(lab, engine, {nodes, global = {}}) {
    Object.assign(this, {lab, engine})
    this.hosts = lab.hosts.slice(0, nodes.length)
    this.spec = {
      global: {
        cluster_name: 'c1',
        user: 'omm',
        db_password: '${DB_PASSWORD}',
        base_dir: '/opt/c1',
        users: [{name: 'app', password: '${DB_PASSWORD}', from: ['10.77.0.0/24']}],
        databases: [{name: 'shop', owner: 'app'}],
        ssh_option: {key_file: lab.keyFile, conn_timeout: '3s'},
        ...global,
        db_conf: {...engine.settings, ...global.db_conf},
      },
      db_servers: nodes.map((node, index) => ({host: lab.hosts[index].address, ...node})),
    }
    this.saveSpec()
  }

  static ofSize(lab, engine, size, global = {}) {
    const nodes = Array.from({length: size}, (_, index) => ({role: index === 0 ? 'primary' : 'standby'}))
    return new TestCluster(lab, engine, {nodes, global})
  }

  saveSpec() {
    this.file = this.lab.write(`${this.spec.global.cluster_name}.yaml`, stringify(this.spec))
  }

  get base() {
    return this.spec.global.base_dir
  }

  get installArgs() {
    return ['install', '-p', this.engine.archive(), '-y']
  }

  #command(args, options) {
    return [
      ['cluster', ...args, '-f', this.file],
      {...options, env: {DB_PASSWORD: this.engine.password, ...options.env}},
    ]
  }

  /** Runs `ptk cluster ARGS -f SPEC`. */
  ptk(args, options = {}) {
    return this.lab.ptk(...this.#command(args, options))
  }

  spawn(args, options = {}) {
    return this.lab.spawnPtk(...this.#command(args, options))
  }

  async ok(args, options = {}) {
    return expectExit(await this.ptk(args, options), 0)
  }

  /** Gives the error of a command that must end with this exit code. */
  async error(exitCode, args, options = {}) {
    return expectExit(await this.ptk([...args, '--json'], options), exitCode).json().error
  }

  install(options = {}) {
    return this.ok(this.installArgs, options)
  }

  installFrom(archive) {
    return this.ok(['install', '-p', archive, '-y'])
  }

  /** The name of the build that each node's server process runs. */
  builds() {
    const script = `readlink /proc/$(head -n 1 '${this.base}/data/postmaster.pid')/exe | sed 's,.*app.versions/,,; s,-[0-9a-f]*/.*,,'`
    return Promise.all(this.hosts.map(async (host) => (await host.sh(script)).stdout.trim()))
  }

  async status(options = {}) {
    return (await this.ok(['status', '--json'], options)).json()
  }

  /** `['primary Normal', 'standby Stopped']`. */
  async states() {
    return (await this.status()).nodes.map(({role, state}) => `${role} ${state}`)
  }

  async expectNormal(primaryId) {
    const {state, nodes, unfinished, findings} = await this.status(freshHome())
    expect({state, unfinished}, JSON.stringify([findings, nodes])).toEqual({state: 'Normal', unfinished: null})
    expect(nodes.filter(({role}) => role === 'primary').map(({id}) => id)).toEqual([primaryId])
  }

  /** Twice in a row: after a power cut, a standby looks Normal for the moment in which its old sender turns it away. */
  async awaitNormal(primaryId) {
    const isNormal = async () => (await this.status()).state === 'Normal'
    await expect.poll(async () => (await isNormal()) && isNormal(), {timeout: 120_000, interval: 300}).toBe(true)
    await this.expectNormal(primaryId)
  }

  /** Runs a script as the database user, with the environment that ptk wrote for it. */
  async asUser(host, script, options = {}) {
    const {stdout} = await host.sh(`cd /; . '${this.base}/tool/ptk/env'\n${script}`, {
      user: this.spec.global.user,
      ...options,
    })
    return stdout.trim()
  }

  sql(host, statement, database = 'postgres') {
    return this.asUser(host, `${this.engine.client} -X -q -A -t -v ON_ERROR_STOP=1 -d ${database}`, {
      input: `${statement};\n`,
    })
  }

  async serverPid(host) {
    return (await host.sh(`head -n 1 '${this.base}/data/postmaster.pid'`)).stdout.trim()
  }

  async slotsOn(host) {
    return (await this.sql(host, 'select slot_name from pg_replication_slots order by 1')).split('\n').filter(Boolean)
  }

  login(host) {
    return {host: host.address, port: PORT, user: 'app', password: this.engine.password, database: 'shop'}
  }

  async startWriter(hosts = this.hosts) {
    const writer = this.lab.startWriter({
      ...this.login(hosts[0]),
      hosts: hosts.map(({address}) => ({host: address, port: PORT})),
    })
    await writer.progress(5)
    return writer
  }

  /** Runs `action` under writes, and checks that writes go on afterwards and that none was lost. */
  async losingNothing(action, hosts = this.hosts) {
    const writer = await this.startWriter(hosts)
    try {
      await action(writer)
      await writer.progress(5)
    } catch (error) {
      await writer.stop().catch(() => undefined)
      throw error
    }
    const report = await writer.stop()
    expect(report.lost).toBe(0)
    return report
  }

  /** Calls `act` with the process when it starts the first step that `isDue` accepts. Null if it finished before that. */
  async atStep(args, isDue, act, options = {}) {
    const outcome = await this.atStepIfAny(args, isDue, act, options)
    expect(outcome.reached, `no step was due in:\n${outcome.result.stderr}`).not.toBeNull()
    return outcome
  }

  /** The same for a command that may get through without such a step. */
  async atStepIfAny(args, isDue, act, options = {}) {
    const child = this.spawn(args, options)
    let reached = null
    let acting
    createInterface({input: child.stderr}).on('line', (line) => {
      const title = /^\[\d+\/\d+\] (.*)/.exec(line)?.[1]
      if (reached !== null || title === undefined || !isDue(title)) return
      reached = title
      acting = act(child)
    })
    const result = await child
    await acting
    if (reached === null) expectExit(result, 0)
    return {reached, result}
  }

  /** Kills the command at each step in turn, from a new control machine each time, until a run gets through. */
  async killAtEveryStep(args, afterKill = async () => undefined) {
    const killed = []
    for (;;) {
      const isNew = (title) => !killed.includes(kindOf(title))
      const {reached} = await this.atStepIfAny(args, isNew, killSoon, freshHome())
      if (reached === null) return killed
      killed.push(kindOf(reached))
      await afterKill(reached)
    }
  }
}

/** Steps that differ only in their node are of one kind. */
export function kindOf(title) {
  return title.replace(/600\d( \(.*?\))?|10\.77\.0\.\d+|: \d+%.*/g, '')
}

/** Waits just long enough for the step's first command to be on its way. */
export async function killSoon(child) {
  await new Promise((resolve) => setTimeout(resolve, 15))
  child.kill('SIGKILL')
}

/** Every file that an install could touch, with its size and time. */
export async function footprint(host) {
  const list = `find /opt /srv /home /etc/passwd /etc/group /etc/systemd /var/spool/cron -printf '%p %s %T@\\n' | sort`
  return (await host.sh(list)).stdout
}
