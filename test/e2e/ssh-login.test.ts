import {generateKeyPairSync} from 'node:crypto'
import {existsSync, readFileSync, rmSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, afterEach, beforeAll, describe, expect, it} from 'vitest'
import {stringify} from 'yaml'
import {describeLab, postgresPackage, startLab} from '../lab/index.js'

const PASSWORD = `a "b' \\c: $d!`

describeLab('logging in over SSH', () => {
  let lab, host, bastion, archive
  let cleanUps = []

  beforeAll(async () => {
    archive = postgresPackage()
    lab = await startLab({hosts: 2})
    ;[host, bastion] = lab.hosts
    await host.addLogin({name: 'deploy', password: PASSWORD, sudo: 'passwordless'})
  })
  afterAll(() => lab?.stop())
  afterEach(async () => {
    for (const cleanUp of cleanUps) await cleanUp()
    cleanUps = []
    for (const path of [join(lab.home, '.ssh'), lab.ptkHome()]) rmSync(path, {recursive: true, force: true})
  })

  function planInstall(sshOption, {address = host.address, env = {}} = {}) {
    const spec = {
      global: {cluster_name: 'c1', user: 'omm', db_password: '${PASSWORD}', base_dir: '/opt/c1', ssh_option: sshOption},
      db_servers: [{host: address, role: 'primary'}],
    }
    const args = ['cluster', 'install', '-f', lab.write('config.yaml', stringify(spec)), '-p', archive]
    return lab.ptk([...args, '--dry-run', '--json'], {env: {PASSWORD, ...env}})
  }

  async function expectLogin(sshOption, options = {}) {
    const result = await planInstall(sshOption, options)
    expect(result.exitCode, result.stdout + result.stderr).toBe(0)
    return result
  }

  async function expectRefusal(code, sshOption, options = {}) {
    const result = await planInstall(sshOption, options)
    expect(result.exitCode, result.stdout + result.stderr).toBe(3)
    const {error} = result.json()
    expect(error.code, error.message).toBe(code)
    expect(error.hint).not.toBe('')
    return error
  }

  async function configureSshd(target, text) {
    await target.configureSshd(text)
    cleanUps.push(() => target.configureSshd(''))
  }

  async function newKey(name, options = "-t ed25519 -N ''") {
    await lab.operator(`ssh-keygen -q ${options} -f ${name}`)
    return join(lab.dir, name)
  }

  async function authorise(keyFile, passphrase = '') {
    const {stdout} = await lab.operator(`chmod 600 ${keyFile}; ssh-keygen -y -P '${passphrase}' -f ${keyFile}`)
    await host.sh('cat >>/root/.ssh/authorized_keys', {input: `${stdout}\n`})
  }

  async function startAgent(...keyFiles) {
    const env = {SSH_AUTH_SOCK: join(lab.dir, 'agent.sock')}
    const agent = lab.spawn(['ssh-agent', '-D', '-a', env.SSH_AUTH_SOCK])
    cleanUps.push(() => agent.kill() && agent)
    await expect.poll(() => existsSync(env.SSH_AUTH_SOCK), {timeout: 10_000}).toBe(true)
    await lab.operator(`ssh-add ${keyFiles.join(' ')}`, {env})
    return env
  }

  const writeSshFile = (name, text) => lab.write(`operator/.ssh/${name}`, text)
  const hostKey = async (type) => (await host.sh(`cat /etc/ssh/ssh_host_${type}_key.pub`)).stdout.trim()

  describe('with a key', () => {
    it('finds a default key', async () => {
      writeSshFile('id_ed25519', readFileSync(lab.keyFile))
      await expectLogin({})
    })

    it('asks the agent', async () => {
      await expectLogin({}, {env: await startAgent(await newKey('other'), lab.keyFile)})
    })

    it('unlocks a key with its passphrase, and says when it cannot', async () => {
      const keyFile = await newKey('locked', "-t ed25519 -a 2 -N 'open sesame'")
      await authorise(keyFile, 'open sesame')
      const spec = {key_file: keyFile, passphrase: '${PHRASE}'}
      await expectLogin(spec, {env: {PHRASE: 'open sesame'}})
      const error = await expectRefusal('SSH_KEY_UNREADABLE', spec, {env: {PHRASE: 'open barley'}})
      expect(error.message).toContain('the passphrase does not unlock it')
    })

    it('takes a locked key from the agent', async () => {
      const keyFile = await newKey('in_agent')
      await authorise(keyFile)
      const env = await startAgent(keyFile)
      await lab.operator(`ssh-keygen -q -p -a 2 -N 'open sesame' -f ${keyFile}`)
      await expectLogin({key_file: keyFile}, {env})
    })

    it('reads a PKCS#8 key', async () => {
      const {privateKey} = generateKeyPairSync('rsa', {modulusLength: 2048})
      const keyFile = lab.write('pkcs8.pem', privateKey.export({type: 'pkcs8', format: 'pem'}))
      await authorise(keyFile)
      await expectLogin({key_file: keyFile})
    })
  })

  describe('with a password', () => {
    const login = {user: 'deploy', password: '${PASSWORD}'}

    it('sends it as a password', async () => {
      await expectLogin(login)
    })

    it('types it at a keyboard-interactive prompt', async () => {
      await configureSshd(host, 'PasswordAuthentication no\nKbdInteractiveAuthentication yes')
      await expectLogin(login)
    })

    it('sends it after the key where the server wants both', async () => {
      await configureSshd(host, 'AuthenticationMethods publickey,password')
      await expectLogin({...login, key_file: lab.keyFile})
    })

    it('reports a wrong one as wrong although the server delays its answer', async () => {
      const spec = {...login, conn_timeout: '2s'}
      const error = await expectRefusal('SSH_AUTH_FAILED', spec, {env: {PASSWORD: 'Not-this-1'}})
      expect(error.message).toContain('did not accept the password')
    })
  })

  describe('by another route', () => {
    const admitOnlyBastion = () => configureSshd(host, `AllowUsers *@${bastion.address}`)
    const viaBastion = () => ({key_file: lab.keyFile, proxy: {host: bastion.address, key_file: lab.keyFile}})

    it('goes through the jump host of the spec', async () => {
      await admitOnlyBastion()
      await expectRefusal('SSH_AUTH_FAILED', {key_file: lab.keyFile})
      await expectLogin(viaBastion())
    })

    it('tells a closed port behind a jump host from a jump host that does not forward', async () => {
      await expectRefusal('SSH_REFUSED', {...viaBastion(), port: 2299})
      await configureSshd(bastion, 'AllowTcpForwarding no')
      await expectRefusal('SSH_JUMP_FORBIDDEN', viaBastion())
    })

    it('follows an alias and its ProxyJump in ~/.ssh/config', async () => {
      await configureSshd(host, `Port 2222\nAllowUsers deploy@${bastion.address}`)
      writeSshFile('config', `Include conf.d/*\nHost *\n  IdentityFile ${lab.keyFile}\n`)
      writeSshFile('conf.d/db', `Host db1\n  HostName ${host.address}\n  Port 2222\n  User deploy\n  ProxyJump gate\n`)
      writeSshFile('conf.d/gate', `Host gate\n  HostName ${bastion.address}\n  User root\n`)
      await expectLogin({}, {address: 'db1'})
    })

    it('runs a ProxyCommand, and passes on its complaint', async () => {
      await admitOnlyBastion()
      const ssh = `ssh -F none -i ${lab.keyFile} -o UserKnownHostsFile=/dev/null -o StrictHostKeyChecking=no`
      writeSshFile('config', `ProxyCommand ${ssh} -W %h:%p root@${bastion.address}\n`)
      await expectLogin({key_file: lab.keyFile})
      const error = await expectRefusal('SSH_PROXY_FAILED', {key_file: lab.keyFile, port: 2299})
      expect(error.message).toContain('Connection refused')
    })
  })

  describe('when it cannot', () => {
    it('tells an unauthorised key, a missing key and a closed port apart', async () => {
      const stranger = await newKey('stranger')
      const denied = await expectRefusal('SSH_AUTH_FAILED', {key_file: stranger})
      const missing = await expectRefusal('SSH_KEY_UNREADABLE', {key_file: join(lab.dir, 'absent')})
      const closed = await expectRefusal('SSH_REFUSED', {key_file: lab.keyFile, port: 2299})

      expect(denied.message).toContain(`${host.address} as root: it did not accept the key ${stranger}`)
      expect(missing.message).toContain(`absent for ${host.address}: there is no such file`)
      expect(closed.message).toContain(`${host.address} refused the connection: port 2299 is closed`)
    })

    it('gives up on a silent host after conn_timeout', async () => {
      await expectLogin({key_file: lab.keyFile})
      await host.partition()
      cleanUps.push(() => host.heal())
      const error = await expectRefusal('SSH_TIMEOUT', {key_file: lab.keyFile, conn_timeout: '1s'})
      expect(error.message).toContain(host.address)
    })
  })

  describe('host keys', () => {
    it('shows a new key once and records it', async () => {
      const {stdout} = await host.sh('ssh-keygen -l -f /etc/ssh/ssh_host_ed25519_key.pub')
      const fingerprint = stdout.split(' ')[1]
      expect((await expectLogin({key_file: lab.keyFile})).stderr).toContain(fingerprint)
      expect((await expectLogin({key_file: lab.keyFile})).stderr).not.toContain(fingerprint)
      const recorded = readFileSync(join(lab.ptkHome(), 'known_hosts'), 'utf8')
      expect(recorded).toBe(`${host.address} ${await hostKey('ed25519')}\n`)
    })

    it('accepts one hashed key type on another port, and refuses once that key changes', async () => {
      const spec = {key_file: lab.keyFile, port: 2222}
      await configureSshd(host, 'Port 2222')
      const file = writeSshFile('known_hosts', `# servers\n[${host.address}]:2222 ${await hostKey('ecdsa')}\n`)
      await lab.operator(`ssh-keygen -H -f ${file}`)
      await expectLogin(spec)
      expect(existsSync(join(lab.ptkHome(), 'known_hosts'))).toBe(false)

      await host.sh("cd /etc/ssh; rm ssh_host_ecdsa_key*; ssh-keygen -q -t ecdsa -N '' -C '' -f ssh_host_ecdsa_key")
      await host.configureSshd('Port 2222')
      const error = await expectRefusal('SSH_HOST_KEY_CHANGED', spec)
      expect(error.message).toContain(`${file}:2`)

      await lab.operator(error.hint.slice(error.hint.indexOf('ssh-keygen')))
      await expectLogin(spec)
    })

    it('refuses a revoked key', async () => {
      writeSshFile('known_hosts', `@revoked * ${await hostKey('ed25519')}\n`)
      await expectRefusal('SSH_HOST_KEY_REVOKED', {key_file: lab.keyFile})
    })

    it('takes no new key under StrictHostKeyChecking, and looks where the configuration says', async () => {
      writeSshFile('config', 'StrictHostKeyChecking yes\nHostKeyAlias db\nUserKnownHostsFile ~/.ssh/fleet\n')
      await expectRefusal('SSH_HOST_KEY_UNKNOWN', {key_file: lab.keyFile})
      writeSshFile('fleet', `db ${await hostKey('ed25519')}\n`)
      await expectLogin({key_file: lab.keyFile})
    })
  })

  it('works where sshd allows only two sessions', async () => {
    await configureSshd(host, 'MaxSessions 2')
    await expectLogin({key_file: lab.keyFile})
  })
})
