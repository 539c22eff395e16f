import {readdirSync, readFileSync, statSync} from 'node:fs'
import {join} from 'node:path'
import {createInterface} from 'node:readline'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, footprint, freshHome, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

const NAME = '9-Shop.EU'

/** One cluster from install to uninstall, on hosts that are as awkward as real ones. Each test builds on the last. */
describeEachEngine('the life of a cluster', (engine) => {
  const BASE = `/srv/${engine.awkwardDirectory}/there/c1`
  // A part that no quoting would change.
  const secret = '$x!9'
  let lab, cluster, first, second, third, cascade

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    ;[first, second, third, cascade] = lab.hosts
    const chatter = `echo 'Welcome!'; echo '@@ptk data' >&2; umask 077`
    for (const host of lab.hosts) {
      await host.sh(`
        for file in /etc/profile /root/.bashrc /etc/skel/.bashrc; do { echo "${chatter}"; cat $file || :; } > $file.new; mv $file.new $file; done`)
      await host.mountTmpfs('/tmp', 'noexec,mode=1777')
    }
    await third.sh(`useradd --create-home --shell /bin/bash omm; printf 'ALIAS=kept' >> /home/omm/.profile`)
    cluster = new TestCluster(lab, engine, {
      global: {cluster_name: NAME, base_dir: BASE, db_conf: {work_mem: '5MB', log_line_prefix: `%m it's\\ `}},
      nodes: [
        {role: 'primary'},
        {role: 'standby', db_conf: {work_mem: '7MB'}},
        {role: 'standby'},
        {role: 'cascade_standby', upstream_host: second.address},
      ],
    })
  })
  afterAll(() => lab?.stop())

  it('changes nothing in a dry run, or with no terminal and no -y', async () => {
    const before = await footprint(first)
    const args = ['install', '-p', engine.archive()]
    const plan = (await cluster.ok([...args, '--dry-run', '--json'])).json()
    expect(plan).toMatchObject({dry_run: true, changed: false})
    expect(plan.steps).toContain(`Create the user omm on ${first.address}`)
    expect(plan.steps).not.toContain(`Create the user omm on ${third.address}`)
    expect((await cluster.error(3, args)).code).toBe('CONFIRMATION_NEEDED')
    expect(await footprint(first)).toBe(before)
  })

  it('installs a primary, two standbys and a cascade, with the password in no process list', async () => {
    const watcher = `until [ -e /run/done ]; do cat /proc/[0-9]*/cmdline /proc/[0-9]*/environ 2>/dev/null | grep -aF -f /run/secret || :; sleep 0.05; done`
    await first.sh(`cat > /run/secret`, {input: `${secret}\n`})
    const watching = first.sh(watcher)
    const {stdout} = await cluster.install().finally(() => first.sh('touch /run/done'))
    expect((await watching).stdout).toBe('')
    expect(stdout).toContain(
      `postgresql://app@${first.address}:26000,${second.address}:26000,${third.address}:26000/shop?`,
    )

    const status = await cluster.status()
    expect(status).toMatchObject({name: NAME, engine: engine.name, state: 'Normal', upgrade: null})
    expect(status.nodes).toMatchObject([
      {id: 6001, host: first.address, port: 26000, role: 'primary', state: 'Normal', upstream: null, lag_bytes: 0},
      {id: 6002, role: 'standby', state: 'Normal', upstream: first.address},
      {id: 6003, role: 'standby', state: 'Normal', upstream: first.address},
      {id: 6004, role: 'cascade_standby', state: 'Normal', upstream: second.address},
    ])
    expect(await cluster.sql(first, 'select version()')).toContain(status.nodes[0].version)
  })

  it('keeps the password out of every log and stored file', async () => {
    const files = readdirSync(lab.ptkHome(), {recursive: true}).map((name) => join(lab.ptkHome(), name))
    const texts = files.filter((path) => statSync(path).isFile()).map((path) => readFileSync(path, 'utf8'))
    expect(texts.join()).toContain('Step: Create the accounts')
    expect(texts.join()).not.toContain(secret)
    const found = await first.sh(`grep -rlF -f /run/secret '${BASE}/log' '${BASE}/tool' /var/log`, {check: false})
    expect(found).toMatchObject({exitCode: 1, stdout: ''})
  })

  it('gives each node its settings, and commits wait for a standby', async () => {
    expect(await cluster.sql(first, 'show work_mem')).toBe('5MB')
    expect(await cluster.sql(second, 'show work_mem')).toBe('7MB')
    expect(await cluster.sql(third, 'show log_line_prefix')).toBe(`%m it's\\`)
    expect(
      await cluster.sql(first, `select count(*) from pg_stat_replication where lower(sync_state) = 'quorum'`),
    ).toBe('2')
  })

  it('lets the application in with its password only', async () => {
    expect(await lab.query(cluster.login(first), 'select current_user::text as me')).toEqual([{me: 'app'}])
    await expect(lab.query({...cluster.login(first), password: `${engine.password}x`}, 'select 1')).rejects.toThrow(
      /password/,
    )
  })

  // On openGauss that takes a login of the server to itself.
  it('lets the application create a PL/pgSQL function', async () => {
    // openGauss lets only an administrator make a function in `public`.
    const statements =
      "create schema own; create function own.one() returns int language plpgsql as 'begin return 1; end'; select own.one() as n"
    expect(await lab.query(cluster.login(lab.hosts[0]), statements)).toEqual([{n: 1}])
  })

  it("gives the database user's shell the client, and no library path", async () => {
    const {stdout} = await third.sh(
      `su - omm -c '${engine.client} -Atc "select 41 + 1"; echo "$ALIAS:$LD_LIBRARY_PATH:"; ssh -V 2>&1'`,
    )
    expect(stdout).toMatch(/42\nkept::\nOpenSSH/)
  })

  it('changes nothing in a second run, from any machine', async () => {
    const pids = () => Promise.all(lab.hosts.map((host) => cluster.serverPid(host)))
    const before = await pids()
    expect((await cluster.ok([...cluster.installArgs, '--json'])).json()).toMatchObject({changed: false, steps: []})
    const elsewhere = freshHome()
    await cluster.install(elsewhere)
    expect((await lab.ptk(['ls'], elsewhere)).stdout).toMatch(/9-Shop\.EU +\| 6001[^]*6004/)
    expect(await pids()).toEqual(before)
  })

  it('takes the name before or after the subcommand, and refuses an unknown one', async () => {
    for (const args of [
      ['cluster', '-n', NAME, 'status'],
      ['cluster', 'status', '--check', '-n', NAME],
    ]) {
      expect(expectExit(await lab.ptk(args), 0).stdout).toMatch(/cluster_state +: Normal\ndatabase_version : /)
    }
    expect(expectExit(await lab.ptk(['cluster', 'status', '-n', 'other']), 2).stderr).toContain(NAME)
  })

  it('refuses a cascade or a stranger as the target of a switchover', async () => {
    expect((await cluster.error(3, ['switchover', '-i', '6004', '-y'])).code).toBe('TARGET_UNFIT')
    expect((await cluster.error(2, ['switchover', '-H', '10.77.0.99', '-y'])).code).toBe('NODE_UNKNOWN')
  })

  it('switches over under writes from an empty PTK_HOME, and restarts no bystander', async () => {
    const before = await cluster.serverPid(third)
    await cluster.losingNothing(() => cluster.ok(['switchover', '-H', second.address, '-y'], freshHome()))
    await cluster.expectNormal(6002)
    expect(await cluster.serverPid(third)).toBe(before)
    expect((await cluster.ok(['switchover', '-i', '6002', '-y', '--json'])).json().changed).toBe(false)
  })

  it('moves the cascade off the new primary, and leaves no slot without a follower', async () => {
    expect((await cluster.status()).nodes[3].upstream).toBe(first.address)
    const slots = await Promise.all(lab.hosts.map((host) => cluster.slotsOn(host)))
    expect(slots).toEqual([['dn_6004'], ['dn_6001', 'dn_6003'], [], []])
    expect(await cluster.sql(second, 'show work_mem')).toBe('7MB')
    expect(await cluster.sql(first, 'show work_mem')).toBe('5MB')
  })

  it('keeps the new primary through a restart, a stop and a start', async () => {
    await cluster.losingNothing(() => cluster.ok(['restart', '-y'], freshHome()))
    await cluster.expectNormal(6002)
    await cluster.ok(['stop', '-y'])
    expect(expectExit(await cluster.ptk(['status', '--check', '--json']), 3).json().state).toBe('Stopped')
    expect((await cluster.error(3, cluster.installArgs)).code).toBe('NOT_NORMAL')
    await cluster.ok(['start', '-y'], freshHome())
    await cluster.expectNormal(6002)
  })

  it('stops and starts one node, and a watch sees it', async () => {
    const watch = cluster.spawn(['status', '--watch', '--interval', '200ms', '--json'])
    const seen = []
    createInterface({input: watch.stdout}).on('line', (line) => seen.push(JSON.parse(line).state))
    await expect.poll(() => seen.at(-1), {timeout: 30_000}).toBe('Normal')
    await cluster.ok(['stop', '-H', `${third.address}:26000`, '-y'])
    await expect.poll(() => seen.at(-1), {timeout: 30_000}).toBe('Degraded')
    watch.kill()
    expect((await cluster.states())[2]).toBe('standby Stopped')
    await cluster.ok(['start', '-i', '6003', '-y'])
    await cluster.expectNormal(6002)
  })

  it('reports a host that cannot be reached, and will not uninstall without it', async () => {
    await cascade.partition()
    try {
      const {state, nodes} = await cluster.status()
      expect(state).toBe('Degraded')
      expect(nodes[3]).toMatchObject({state: 'Unreachable', reason: expect.stringContaining(cascade.address)})
      expect((await cluster.error(3, ['uninstall', '-y'])).hint).toContain('--force')
    } finally {
      await cascade.heal()
    }
  })

  it('comes back by itself when all hosts lose power, the primary only once a standby vouches for it', async () => {
    await cluster.losingNothing(async () => {
      await Promise.all(lab.hosts.map((host) => host.powerCut()))
      await second.boot()
      const said = async () => (await second.sh(`cat '${BASE}/log/dn_6002/boot.txt'`, {check: false})).stdout
      await expect.poll(said, {timeout: 60_000}).toContain('Waiting for the standbys')
      expect((await cluster.error(3, ['start', '-y'])).code).toBe('PRIMARY_IN_DOUBT')
      await Promise.all([first, third, cascade].map((host) => host.boot()))
      await cluster.awaitNormal(6002)
    })
  })

  it('uninstalls, leaving nothing of its own and all of the rest', async () => {
    await second.sh(`echo mine > '${BASE}/notes.txt'`)
    await third.sh(`{ crontab -u omm -l; echo '0 3 * * * /bin/true'; } | crontab -u omm -`)
    expectExit(await lab.ptk(['uninstall', '-n', NAME, '--delete-user', '-y']), 0)
    const left = async (host) =>
      (await host.sh(`find /srv /home /var/spool/cron -mindepth 1 ! -name crontabs; id -un omm || :`)).stdout.trim()
    expect(await left(first)).toBe('')
    expect((await second.sh('find /srv -type f')).stdout.trim()).toBe(`${BASE}/notes.txt`)
    expect((await third.sh('crontab -u omm -l; tail -n 1 /home/omm/.profile')).stdout.trim()).toBe(
      '0 3 * * * /bin/true\nALIAS=kept',
    )
    for (const host of lab.hosts) expect((await host.sh(`pgrep -x ${engine.process}`, {check: false})).exitCode).toBe(1)
    expect((await lab.ptk(['ls'])).stdout.split('\n')).toHaveLength(2)
    expect((await cluster.ok(['uninstall', '-y', '--json'])).json().changed).toBe(false)
  })
})
