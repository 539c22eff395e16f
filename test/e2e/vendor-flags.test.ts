import {afterAll, beforeAll, expect, it} from 'vitest'
import {PTK_BIN} from '../lab/lab.js'
import {postgresPackage, startLab} from '../lab/index.js'
import {expectExit, TestCluster} from './support/cluster.js'
import {describePostgresql} from './support/engines.js'

const AWKWARD = `a 'b' $(touch /tmp/ran) "c"`

describePostgresql("a script written for the vendor's tool", (engine) => {
  let lab, hosts, cluster

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    hosts = lab.hosts
    cluster = new TestCluster(
      lab,
      {...engine, archive: postgresPackage},
      {
        nodes: [{role: 'primary'}, {role: 'standby', az_name: 'AZ2', data_dir: '/srv/second'}],
      },
    )
  })
  afterAll(() => lab?.stop())

  const shell = async (script) => (await lab.operator(`ptk() { node '${PTK_BIN}' "$@"; }\n${script}`)).stdout.trim()
  const ptk = async (...args) => expectExit(await lab.ptk(args), 0)
  const cells = (line) =>
    line
      .split('|')
      .map((cell) => cell.trim())
      .filter(Boolean)

  it('installs with its flags, on hosts named localhost that have no sudo and no Python', async () => {
    for (const host of hosts) await host.sh('hostname localhost; rm -f /usr/bin/sudo /usr/bin/python*')
    lab.write('pre.sh', '\uFEFF#!/bin/sh -e\r\nid omm 2>/dev/null || echo "before $PTK_HOST" >> /srv/hooks\r\n')
    lab.write(
      'post.sh',
      'words=(after "$(su - omm -c "psql -Atc \'show server_encoding\'")"); echo "${words[*]}" >> /srv/hooks; [ -e /srv/go ]',
    )
    const args = [
      ...cluster.installArgs,
      ...[
        '--pre-run',
        'pre.sh',
        '--post-run',
        'post.sh',
        '-e',
        `NOTE=${AWKWARD}`,
        '--gsinitdb-opt',
        '--encoding=LATIN1',
      ],
      ...['--skip-launch-db', '--skip-rollback', '--skip-set-os', '--skip-check-distro'],
    ]
    const failed = expectExit(await cluster.ptk(args), 1)
    expect(failed.stderr).toMatch(/post\.sh exited with 1 on/)
    expect(failed.stdout).toContain('install_failed')
    expect(failed.stdout).not.toContain('success')
    expect(failed.stderr.match(/not as advised/g)?.length ?? 0).toBeLessThan(2)
    for (const host of hosts) await host.sh('touch /srv/go')
    const lines = (await cluster.ok(args)).stdout.split('\n')
    expect([1, 4].map((index) => cells(lines[index]))).toEqual([
      ['az(priority)', 'ip', 'user(group)', 'port', 'role', 'data dir', 'upstream'],
      ['AZ2(1)', hosts[1].address, 'omm(omm)', '26000', 'standby', '/srv/second', '-'],
    ])
    const result = lines.findIndex((line) => line.includes('cluste_name'))
    expect(cells(lines[result + 2])).toEqual(['c1', hosts[0].address, 'omm', '26000', 'install_success', 'success'])
    expect((await hosts[1].sh('cat /srv/hooks')).stdout.trim()).toBe(
      `before ${hosts[1].address}\nafter LATIN1\nafter LATIN1`,
    )
    expect((await hosts[1].sh(`su - omm -c 'echo "$NOTE$LD_LIBRARY_PATH"'`)).stdout.trim()).toBe(AWKWARD)
    expect(await cluster.states()).toEqual(['primary Stopped', 'standby Stopped'])
  })

  it('parses ls, status and encrypt', async () => {
    expect(Number(await shell('ptk ls | wc -l'))).toBeGreaterThan(2)
    expect(await shell(`ptk ls | awk -F'|' 'NR == 3 {print $2, $3, $7}'`)).toMatch(
      /^6001 +10\.77\.0\.11:26000 +\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d$/,
    )
    expect(await shell(`ptk cluster -n c1 status | grep database_version | awk '{print $NF}'`)).toMatch(/^15\.\d+$/)
    expect(await shell(`ptk status -n c1 -H ${hosts[1].address} | awk -F' *[|] *' '/dn_/ {print $6, $8, $NF}'`)).toBe(
      'dn_6002 stopped -',
    )
    expect(await shell(`ptk encrypt 'a:b' | awk -F: '{print $NF}'`)).toMatch(/^ptk-v1\.\S+$/)
  })

  it('starts, stops and restarts by zone and by data directory, under the old names', async () => {
    await ptk('start', '-n', 'c1', '-y')
    const pid = await cluster.serverPid(hosts[0])
    await ptk('stop', '-n', 'c1', '-D', '/srv/second/', '-y')
    expect(await cluster.states()).toEqual(['primary Normal', 'standby Stopped'])
    await ptk('restart', '-n', 'c1', '--azname', 'AZ1', '--security-mode', 'off', '-y')
    expect(await cluster.serverPid(hosts[0])).not.toBe(pid)
    expect(await cluster.states()).toEqual(['primary Normal', 'standby Stopped'])
    await ptk('start', '-n', 'c1', '--azname', 'AZ2', '-y')
    expect((await ptk('status', '--all', '--detail')).stdout).toMatch(
      /cluster_state +: Normal[^]*AZ2 +\| 15\.\d+ +\| \/srv\/second/,
    )
    expect((await cluster.error(3, ['restart', '--security-mode', 'on', '-y'])).message).toContain(
      'PostgreSQL has no security mode',
    )
  })

  it('is told before an uninstall what would stop it half-way', async () => {
    await hosts[0].sh('setsid runuser -u omm -- sleep 300 >/dev/null 2>&1 </dev/null &')
    // Through its group the server can still work there, and so does not end at its next write.
    await hosts[1].sh('chmod 750 /srv/second; chown nobody /srv/second')
    const {message} = await cluster.error(3, ['uninstall', '--delete-user', '-y'])
    expect(message).toMatch(
      /^2 checks failed[^]*while it runs sleep \(pid \d+\)\.[^]*\/srv\/second on \S+ belongs to nobody/,
    )
    expect((await cluster.error(3, ['scale-in', '-i', '6002', '-y'])).code).toBe('WRONG_OWNER')
    await hosts[0].sh('kill $(pgrep -u omm -x sleep)')
    await hosts[1].sh('chown omm /srv/second; chmod 700 /srv/second')
    await cluster.expectNormal(6001)
    await cluster.ok(['uninstall', '--delete-user', '-y'])
    expect(await shell('ptk ls | wc -l')).toBe('2')
  })
})
