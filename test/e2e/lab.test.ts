import {existsSync, readFileSync} from 'node:fs'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {describeLab, postgresPackage, postgresVersion, startLab} from '../lab/index.js'

describeLab('the test lab', () => {
  let lab

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
  })
  afterAll(() => lab?.stop())

  async function answersOnSsh(host, from = undefined) {
    const probe = await lab.operator(`timeout 1 bash -c 'head -c 4 </dev/tcp/${host.address}/22'`, {check: false, from})
    return probe.stdout === 'SSH-'
  }

  async function connects(from, to) {
    return (await from.sh(`timeout 1 bash -c 'head -c 4 </dev/tcp/${to.address}/22'`, {check: false})).stdout === 'SSH-'
  }

  it('keeps the files and users of a host to that host', async () => {
    const [first, second] = lab.hosts
    const paths = ['/etc', '/usr/local', '/var/lib', '/opt', '/tmp', ''].map((directory) => `${directory}/lab-mark`)
    await first.sh(`touch ${paths.join(' ')}`)
    await first.addLogin({name: 'visitor', sudo: 'passwordless'})

    expect((await first.sh('sudo -n id -un', {user: 'visitor'})).stdout).toBe('root')
    expect(paths.filter((path) => existsSync(path))).toEqual([])
    expect(readFileSync('/etc/passwd', 'utf8')).not.toContain('visitor')
    expect((await second.sh(`ls ${paths.join(' ')}; id visitor`, {check: false})).stdout).toBe('')
    expect((await first.sh('find /usr/lib -path "/usr/lib/postgresql/*"')).stdout).toBe('')
  })

  it('has no route out', async () => {
    for (const routes of [await lab.operator('ip route'), await lab.hosts[0].sh('ip route')]) {
      expect(routes.stdout).toMatch(/^10\.77\.0\.0\/24 [^\n]*$/)
    }
  })

  it('cuts a host off and joins it again', async () => {
    const [first, second] = lab.hosts
    await first.partition()
    expect([await answersOnSsh(first), await answersOnSsh(second)]).toEqual([false, true])
    await first.heal()
    expect(await answersOnSsh(first)).toBe(true)
  })

  it('blocks one link, through a boot, or for one side only', async () => {
    const [first, second] = lab.hosts
    const links = () => Promise.all([connects(first, second), connects(second, first), answersOnSsh(second)])
    await first.block(second, {direction: 'out'})
    await second.powerCut()
    await second.boot()
    expect(await links()).toEqual([false, false, true])
    await first.block(second, {direction: 'out', newConnectionsOnly: true})
    expect(await links()).toEqual([false, true, true])
    await second.unblock(first)
    expect(await links()).toEqual([true, true, true])
  })

  it('has an operator on each side of a partition', async () => {
    const [first, second] = lab.hosts
    const other = await lab.addOperator()
    const reach = () =>
      Promise.all([undefined, other].flatMap((from) => lab.hosts.map((host) => answersOnSsh(host, from))))
    await second.block([first, lab.firstOperator])
    await other.block(first)
    expect(await reach()).toEqual([true, false, false, true])
    await lab.unblockAll()
    expect(await reach()).toEqual([true, true, true, true])
  })

  it('freezes a process, and puts a snapshot back at the next boot', async () => {
    const [host] = lab.hosts
    const grows = async () =>
      (await host.sh('a=$(wc -c </srv/d/n); sleep 0.5; [ $a = $(wc -c </srv/d/n) ] || echo yes')).stdout
    await host.sh(`mkdir /srv/d; cd /srv/d; : >n; sh -c 'while sleep 0.02; do echo ticker >>n; done' >/dev/null 2>&1 &`)
    const snapshot = await host.snapshot('/srv/d')
    expect(await grows()).toBe('yes')
    await host.freeze('echo ticker')
    expect(await grows()).toBe('')
    await host.thaw()
    expect(await grows()).toBe('yes')

    await host.sh('touch /srv/d/later')
    await host.powerCut()
    await host.putBack(snapshot)
    await host.boot()
    expect((await host.sh('ls /srv/d')).stdout).toBe('n')
  })

  it('keeps the disk through a power cut and runs the @reboot jobs', async () => {
    const host = lab.hosts[1]
    await host.addLogin({name: 'owner'})
    await host.sh('echo "@reboot id -un >~/booted" | crontab -; touch /dev/shm/gone', {user: 'owner'})
    await host.powerCut()
    expect(await answersOnSsh(host)).toBe(false)

    await host.boot()
    expect(await answersOnSsh(host)).toBe(true)
    expect((await host.sh('ls /dev/shm')).stdout).toBe('')
    await expect.poll(async () => (await host.sh('cat /home/owner/booted')).stdout, {timeout: 10_000}).toBe('owner')
  })

  it('has a writer that notices a pause and lost rows', async () => {
    const [host] = lab.hosts
    const server = {host: host.address, port: 5432}
    const login = {user: 'db', password: 'unused', database: 'postgres'}
    const asOwner = (script) => host.sh(`PATH=/opt/usr/lib/postgresql/15/bin:$PATH; cd; ${script}`, {user: 'db'})
    const start = `pg_ctl -D data -l log -o '-h ${host.address} -k /tmp' start`
    await host.addLogin({name: 'db'})
    await host.sh('tar -C /opt -xz', {input: readFileSync(postgresPackage())})
    await asOwner(`initdb --no-sync data; echo 'host all all samenet trust' >>data/pg_hba.conf; ${start}`)
    const [{server_version: version}] = await lab.query({...server, ...login}, 'show server_version')
    expect(version).toContain(postgresVersion())

    const writer = lab.startWriter({hosts: [server], ...login})
    await writer.progress(5)
    await asOwner(`pg_ctl -D data stop; sleep 0.5; ${start}`)
    await writer.progress(5)
    await lab.query({...server, ...login}, 'delete from lab_writes where id <= 3')

    const report = await writer.stop()
    expect(report.lost).toBe(3)
    expect(report.acknowledged).toBeGreaterThanOrEqual(10)
    expect(report.longestPauseMs).toBeGreaterThan(500)
  })

  it('leaves no process and no file behind', async () => {
    const other = await startLab({hosts: 1})
    const straggler = other.spawn(['sleep', '600'])
    await other.operator('true')
    await other.stop()

    expect((await straggler).signal).toBe('SIGKILL')
    expect(existsSync(other.dir)).toBe(false)
    expect(await answersOnSsh(lab.hosts[0])).toBe(true)
  })
})
