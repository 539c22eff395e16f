import {readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {postgresPackage, startLab} from '../lab/index.js'
import {expectExit, footprint, TestCluster} from './support/cluster.js'
import {describePostgresql} from './support/engines.js'
import {LIBRARIES, moveIntoApt, sourceFix, useScratchKernel} from './support/scratch-system.js'

describePostgresql('checkos', (engine) => {
  let lab, hosts

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    hosts = lab.hosts
    await Promise.all(hosts.map(useScratchKernel))
  })
  afterAll(() => lab?.stop())

  const checkos = (cluster, ...args) => lab.ptk(['checkos', '-f', cluster.file, ...args])
  const levels = (report, level) => report.items.filter((row) => row.level === level).map(({item}) => item)
  const read = (name) => readFileSync(join(lab.dir, name), 'utf8')

  it('mends all that it found in one round, and a second round changes nothing', async () => {
    await hosts[1].sh(`rm -f ${LIBRARIES}/libaio.so*; cp ${LIBRARIES}/libz.so.1 ${LIBRARIES}/libaio.so.1t64`)
    await moveIntoApt(hosts[1], {libaio1t64: `${LIBRARIES}/libaio.so.1t64`, coreutils: '/usr/bin/truncate'})
    await hosts[0].sh(`[ -e ${LIBRARIES}/libaio.so.1 ] || ln -s libz.so.1 ${LIBRARIES}/libaio.so.1`)
    const cluster = TestCluster.ofSize(lab, engine, 2, {engine: 'opengauss'})
    const before = await footprint(hosts[1])
    const {stdout, stderr} = expectExit(await checkos(cluster, '--gen-warning-fix'), 3)
    expect(await footprint(hosts[1])).toBe(before)
    const rows = stdout.split('\n').map((line) => line.split('|').map((cell) => cell.trim()))
    const having = (level) => rows.filter((row) => row[1] === level).map(([item]) => item.replace('.Check', ''))
    expect([rows[0], rows[1], rows.length]).toEqual([['# Check Results'], ['Item', 'Level'], 27])
    expect(having('Abnormal')).toEqual(['A6_SysCtl_Parameter', 'A15_Dependent_Package'])
    expect(having('Warning')).toEqual(
      expect.arrayContaining([
        'A9_BlockDev_Configure',
        'A10_NR_Request',
        'A10_Asynchronous_IO_Request',
        'A10_IO_Configure',
        'A14_THP_Status',
        'A18_Selinux',
      ]),
    )
    expect(rows.at(-1)).toEqual([`Total count 23, abnormal count 2, warning count ${having('Warning').length}`])
    expect(stderr).toContain(`libaio.so.1, which ${hosts[1].address} lacks`)

    const script = read(readdirSync(lab.dir).find((name) => /^root_fix_os\.\d{4}\.\d{6}\.sh$/.test(name)))
    for (const host of hosts) expect(await sourceFix(host, script)).toContain('alive after 0')
    const state = async () =>
      (await hosts[1].sh('grep -r . /proc/sys /etc/sysctl.d /etc/tmpfiles.d /etc/security/limits.d | sort')).stdout
    const mended = await state()
    expect(mended).toContain('99-zz-ptk.conf:kernel.sem = 250 6400000 1000 25600')
    expect(mended).toContain('tcp_rmem:8192 250000 33554432')
    expect(mended).toContain('rmem_max:21299200')
    expect(await sourceFix(hosts[1], script, 'dash')).toContain('alive after 0')
    expect(await state()).toBe(mended)

    const after = expectExit(await checkos(cluster, '--gen-warning-fix', '--json'), 0).json()
    expect(after.fix_script).toBe(null)
    // The CPU is the real one.
    const mendable = after.items.filter(({id}) => id !== 'A16')
    expect(mendable.flatMap(({findings}) => findings.map(({hint}) => hint))).toEqual(['Give -p PACKAGE.'])
  })

  it('finds what an install would refuse, and says so where no repository has a library', async () => {
    await moveIntoApt(hosts[0], {'libxml2-other': `${LIBRARIES}/libxml2.so.2*`})
    await hosts[1].sh('mkdir -p /opt/c1/data; touch /opt/c1/data/PG_VERSION')
    const cluster = TestCluster.ofSize(lab, engine, 2, {gs_initdb_opts: ['--locale=de_CH.UTF-8']})
    const report = expectExit(await checkos(cluster, '-p', postgresPackage(), '-o', 'fix.sh', '--json'), 3).json()
    expect(levels(report, 'Abnormal')).toEqual([
      'A3.Check_Unicode',
      'A15.Check_Dependent_Package',
      'A20.Check_Directory',
    ])
    const install = ['install', '-p', postgresPackage(), '-y']
    const {message} = await cluster.error(3, install)
    const blockers = report.items.flatMap(({findings}) => findings).filter(({level}) => level === 'Abnormal')
    expect(message).toContain(`${blockers.length} checks failed`)
    for (const blocker of blockers) expect(message).toContain(blocker.message)
    expect((await cluster.error(3, [...install, '--skip-check-os'])).message).toMatch(
      /^\/opt\/c1\/data on \S+ is not empty/,
    )

    const said = await sourceFix(hosts[0], read('fix.sh'))
    expect(said).toMatch(/Not fixed: could not install libxml2.so.2[^]*alive after 1/)
    expect((await hosts[0].sh('cat /var/lib/dpkg/status; locale -a')).stdout).toMatch(/^C\n[^]*de_CH.utf8/)
  })

  it('finds a firewall that does not let the other node in', async () => {
    const cluster = TestCluster.ofSize(lab, engine, 2, {engine: 'postgresql'})
    const level = async () => (await checkos(cluster, '-i', 'A13', '--json')).json().items[0].level
    const chain = 'add chain ip t input { type filter hook input priority 0; policy drop; }'
    await hosts[1].sh(
      `mkdir -p /sys/module/nf_tables; nft 'add table ip t; ${chain}; add rule ip t input tcp dport 22 accept'`,
    )
    expect(await level()).toBe('Warning')
    await hosts[1].sh(`nft 'add rule ip t input tcp dport { 80, 25990-26010 } accept'`)
    expect(await level()).toBe('OK')
  })

  it('reports a host that is down, and still checks the other', async () => {
    await hosts[1].powerCut()
    const cluster = TestCluster.ofSize(lab, engine, 2, {
      db_port: 22_222,
      ssh_option: {key_file: lab.keyFile, conn_timeout: '1s'},
    })
    await hosts[0].configureSshd('Port 22\nPort 22222')
    const {stdout} = expectExit(await checkos(cluster, '-i', 'a17,A2', '--detail'), 3)
    expect(stdout).toMatch(new RegExp(`A2.Check_Kernel_Version +\\| ExecuteError +\\| .*${hosts[1].address}`))
    expect(stdout).toMatch(/A17.Check_Port +\| Abnormal +\| Port 22222 on \S+ is taken by sshd/)
    expect(stdout).toContain('Total count 2, abnormal count 2, warning count 0')
  })

  it('checks this machine when no spec is given, and writes over no other file', async () => {
    const report = (await lab.ptk(['checkos', '-i', 'A17', '--json'])).json()
    expect(report).toMatchObject({total: 1, abnormal: 0, items: [{id: 'A17', level: 'OK'}]})
    const spec = read('c1.yaml')
    for (const args of [
      ['-o', 'c1.yaml'],
      ['-i', 'B1'],
    ])
      expectExit(await lab.ptk(['checkos', ...args]), 2)
    expect(read('c1.yaml')).toBe(spec)
  })
})
