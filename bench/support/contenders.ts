/** Each way to run a cluster, with the same face: `name`, `lab`, `login`, and the operations that it has. */
import {fileURLToPath} from 'node:url'
import {expectExit, PORT, TestCluster} from '../../test/e2e/support/cluster.js'

const LOGIN = {port: 27000, user: 'app', password: 'Bench_123', database: 'shop'}

const yardstick = (name) => fileURLToPath(new URL(`../yardsticks/${name}`, import.meta.url))
const addresses = (hosts) => hosts.map(({address}) => address)

/** OpenSSH would otherwise use the files of whoever runs the benchmark. */
export function sshConfig(lab, {multiplexed = true} = {}) {
  const sharing = `ControlMaster auto\nControlPersist 60\nControlPath ${lab.dir}/mux-%h`
  return lab.write(
    multiplexed ? 'ssh-multiplexed' : 'ssh-plain',
    `User root
IdentityFile ${lab.keyFile}
UserKnownHostsFile ${lab.dir}/known_hosts
StrictHostKeyChecking accept-new
LogLevel error
# What ptk's library chooses. OpenSSH's own first choices cost more time.
KexAlgorithms curve25519-sha256
Ciphers aes128-gcm@openssh.com
${multiplexed ? sharing : ''}
`,
  )
}

export function ptk(lab, engine, cluster = TestCluster.ofSize(lab, engine, lab.hosts.length)) {
  const run = async (...args) => expectExit(await lab.ptk(['cluster', ...args, '-n', 'c1']), 0)
  return {
    name: 'ptk',
    lab,
    cluster,
    run,
    login: {...LOGIN, port: PORT, password: engine.password},
    install: (archive = engine.archive()) => cluster.installFrom(archive),
    switchover: (_from, to) => run('switchover', '-y', '-H', to.address),
    status: () => run('status', '--check'),
  }
}

export function bare(lab, engine) {
  const settings = Object.entries(engine.settings).map(([name, value]) => `${name} = ${value}`)
  const env = {SSH_CONFIG: sshConfig(lab), SETTINGS: settings.join('\n')}
  const run = async (...args) =>
    expectExit(await lab.spawn(['sh', yardstick(`bare-${engine.name}.sh`), ...args], {env}), 0)
  return {
    name: 'bare commands',
    lab,
    login: LOGIN,
    install: (archive = engine.archive()) => run('install', archive, ...addresses(lab.hosts)),
    switchover: (from, to) => run('switchover', ...addresses([...new Set([from, to, ...lab.hosts])])),
  }
}

export function ansible(lab, engine) {
  const env = {
    ANSIBLE_FORKS: '10',
    ANSIBLE_PIPELINING: 'true',
    ANSIBLE_PYTHON_INTERPRETER: '/usr/bin/python3',
    ANSIBLE_SSH_ARGS: `-F ${sshConfig(lab)}`,
  }
  const inventory = `${addresses(lab.hosts).join(',')},`
  const variables = JSON.stringify({package: engine.archive()})
  const command = ['ansible-playbook', '-i', inventory, '-e', variables, yardstick('playbook.yaml')]
  return {name: 'Ansible', lab, login: LOGIN, install: async () => expectExit(await lab.spawn(command, {env}), 0)}
}
