import {afterAll, afterEach, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {expectFindings, followHint} from './support/findings.js'

const LONG = {timeout: 600_000}
const SITE = '/opt/c1/tool/ptk'
const TLS = '/opt/c1/app.versions/.tls'

describeEachEngine('what status finds beyond the states of the nodes', (engine) => {
  let lab, cluster, first, second, third
  const finds = (...wanted) => expectFindings(cluster, wanted)

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, third] = lab.hosts
    cluster = TestCluster.ofSize(lab, engine, 3)
    await cluster.install()
    await cluster.sql(first, 'create table t (n int)')
  }, LONG.timeout)
  afterEach(() => finds(), LONG.timeout)
  afterAll(() => lab?.stop())

  it('finds nothing under writes, and nothing in a cluster that is stopped', LONG, async () => {
    await cluster.losingNothing(async () => {
      for (let round = 0; round < 3; round++) await finds()
    })
    await cluster.ok(['stop', '-y'])
    expect(await cluster.status()).toMatchObject({state: 'Stopped', findings: []})
    await cluster.ok(['start', '-y'])
  })

  it('finds a changed password, refuses to switch over, and puts it right', LONG, async () => {
    await cluster.sql(first, "alter role ptk_replicator password 'By_hand_123'")
    const all = [6001, 6001, 6002, 6002, 6003, 6003].map((id) => `LOGIN_FAILS ${id}`)
    const [finding] = await finds(...all)
    expect((await cluster.ptk(['status', '--check'])).exitCode).toBe(3)
    const every = await lab.ptk(['cluster', 'status', '--all', '--check'])
    expect([every.exitCode, every.stdout]).toEqual([3, expect.stringContaining('ptk cluster refresh -n c1')])
    const report = (await cluster.ok(['inspect', '--no-page', '--json'])).json()
    expect(report.status.state).toBe('Degraded')
    expect(report.findings.map(({code}) => code)).toContain('LOGIN_FAILS')

    const before = [await cluster.serverPid(first), (await first.sh(`cat ${SITE}/cluster.json`)).stdout]
    expect(await cluster.error(3, ['switchover', '-y', '-i', '6002'])).toMatchObject({code: 'LOGIN_FAILS'})
    expect([await cluster.serverPid(first), (await first.sh(`cat ${SITE}/cluster.json`)).stdout]).toEqual(before)
    await followHint(cluster, finding)
    await finds()
    await cluster.ok(['switchover', '-y', '-i', '6002'])
    await finds()
    await cluster.ok(['switchover', '-y', '-i', '6001'])
  })

  it('finds a link that is blocked between two standbys, and does not switch over across it', LONG, async () => {
    await third.block(second, {direction: 'out', newConnectionsOnly: true})
    try {
      const [finding] = await finds('LOGIN_FAILS 6003')
      expect(finding.hint).toContain('firewalls')
      expect((await cluster.error(3, ['switchover', '-y', '-i', '6002'])).message).toMatch(/6003 .* cannot log in/)
    } finally {
      await lab.unblockAll()
    }
  })

  it('finds commits that wait on streams which carry nothing', LONG, async () => {
    await first.block([second, third])
    const commit = cluster.sql(first, 'insert into t values (1)')
    try {
      const codes = async () => (await cluster.status()).findings.map(({code, node}) => `${code} ${node}`)
      await expect.poll(codes, {timeout: 60_000}).toContain('COMMITS_WAIT 6001')
    } finally {
      await lab.unblockAll()
      await commit
    }
    await cluster.awaitNormal(6001)
  })

  // The other engine is one process, which answers nothing once it is stopped.
  it('finds frozen processes, also while nothing is written', LONG, async () => {
    const isThreaded = engine.name === 'opengauss'
    await third.freeze(isThreaded ? 'gaussdb' : 'walreceiver', {user: 'omm'})
    try {
      const {state, findings} = await cluster.status()
      expect(state).toBe('Degraded')
      const frozen = findings.find(({code, node}) => code === 'PROCESS_FROZEN' && node === 6003)
      await cluster.sql(first, 'insert into t values (2)')
      if (!isThreaded) await finds('STREAM_STALLED 6003', 'PROCESS_FROZEN 6003')
      await third.sh(frozen.hint.split('run: ')[1])
      await cluster.awaitNormal(6001)
    } finally {
      await third.thaw()
    }
    if (isThreaded) return
    await first.freeze('walsender|walwriter|checkpointer', {user: 'omm'})
    const commit = cluster.sql(first, 'insert into t values (3)')
    try {
      const found = await finds(
        'PROCESS_FROZEN 6001',
        'STREAM_STALLED 6002',
        'STREAM_STALLED 6003',
        'COMMITS_WAIT 6001',
      )
      await first.sh(found.find(({code}) => code === 'COMMITS_WAIT').hint.split('run: ')[1])
      await commit
    } finally {
      await first.thaw()
    }
  })

  it('finds a replay that is paused', LONG, async () => {
    await cluster.sql(second, `select ${engine.pauseReplay}`)
    const [{hint}] = await finds('REPLAY_PAUSED 6002')
    await cluster.sql(second, hint.split('run: ')[1])
  })

  it('finds the files that a restart needs, and makes them again', LONG, async () => {
    const ownFile = engine.name === 'postgresql' ? '/opt/c1/data/ptk.conf' : ''
    await first.sh(`rm ${SITE}/boot.sh /opt/c1/data/pg_hba.conf; chmod 644 ${SITE}/passfile`)
    await second.sh(`rm ${SITE}/passfile /opt/c1/data/postgresql.conf ${ownFile}`)
    await third.sh('rm /opt/c1/app')
    const {findings} = await cluster.status()
    const files = findings.filter(({code}) => code === 'FILE_UNUSABLE')
    expect(files.map(({node, message}) => `${node} ${/\/([\w.]+) [a-z]+ /.exec(message)[1]}`)).toEqual([
      ...['6001 boot.sh', '6001 passfile', '6001 pg_hba.conf', '6002 passfile', '6002 postgresql.conf'],
      ...(ownFile ? ['6002 ptk.conf'] : []),
      '6003 app',
    ])
    expect(new Set(files.map(({hint}) => hint)).size).toBe(1)
    await followHint(cluster, files[0])
    await finds()
    await cluster.ok(['restart', '-y'])
    await cluster.losingNothing(() => finds())
  })

  it('finds settings that the server would refuse, and keeps that primary running', LONG, async () => {
    await first.sh(`echo 'no_such_setting = 1' >> /opt/c1/data/postgresql.conf`)
    const [{message}] = await finds('FILE_UNUSABLE 6001')
    expect(message).toContain('no_such_setting')
    expect(await cluster.error(3, ['switchover', '-y'])).toMatchObject({code: 'FILE_UNUSABLE'})
    await first.sh(`sed -i /no_such_setting/d /opt/c1/data/postgresql.conf`)
  })

  it('finds a record that is missing or damaged', LONG, async () => {
    for (const [harm, code] of [
      ['rm', 'RECORD_MISSING'],
      ['truncate -s 40', 'RECORD_DAMAGED'],
    ]) {
      await third.sh(`cp -p ${SITE}/cluster.json /tmp/kept; ${harm} ${SITE}/cluster.json`)
      try {
        await followHint(cluster, (await finds(`${code} 6003`))[0])
        await finds()
      } finally {
        await third.sh(`[ -e ${SITE}/cluster.json ] || cp -p /tmp/kept ${SITE}/cluster.json`)
      }
    }
  })

  it('finds a tablespace that is gone, and rebuilds the node', LONG, async () => {
    await Promise.all(lab.hosts.map((host) => host.sh('install -d -o omm -m 700 /srv/space')))
    await cluster.sql(first, "create tablespace space location '/srv/space'")
    await expect.poll(() => cluster.sql(third, "select 1 from pg_tablespace where spcname = 'space'")).toBe('1')
    await finds()
    await third.sh('rm -r /srv/space')
    await finds('FILE_UNUSABLE 6003')
    await third.sh('install -d -o omm -m 700 /srv/space')
    await followHint(cluster, (await finds('FILE_UNUSABLE 6003'))[0])
  })

  it('replaces TLS keys that are gone or damaged, on running nodes and on stopped ones', LONG, async () => {
    await cluster.ok(['gen-cert-files', '-y'])
    await finds()
    await cluster.ok(['switchover', '-y', '-i', '6001'])
    await first.sh(`truncate -s 100 ${TLS}/current/server.key`)
    const {findings} = await cluster.status()
    const finding = findings.find(({code}) => code === 'FILE_UNUSABLE')
    expect(finding).toMatchObject({node: 6001, message: expect.stringContaining('server.key')})
    expect((await cluster.error(3, ['switchover', '-y'])).message).toContain('server.key')
    await followHint(cluster, finding)
    await finds()

    await cluster.ok(['stop', '-y'])
    await Promise.all(lab.hosts.map((host) => host.sh(`rm -r ${TLS}`)))
    const stopped = await cluster.status()
    expect([stopped.state, ...stopped.findings.map(({node}) => node)]).toEqual(['Stopped', 6001, 6002, 6003])
    await followHint(cluster, stopped.findings[0])
    await cluster.ok(['start', '-y'])
  })

  it('finds a keytab that is gone', LONG, async (test) => {
    if (engine.name !== 'postgresql') test.skip('a lite edition has no GSSAPI')
    await cluster.ok(['install-kerberos-server', '-y'])
    await cluster.ok(['add-kerberos-auth', '-y'])
    await finds()
    await second.sh(`rm ${SITE}/kerberos/keytab`)
    const {state, findings} = await cluster.status()
    const finding = findings.find(({code}) => code === 'FILE_UNUSABLE')
    expect([state, finding.node, finding.message]).toEqual(['Degraded', 6002, expect.stringContaining('keytab')])
    await followHint(cluster, finding)
  })

  it('names the unlogged tables in the plans that empty them', LONG, async () => {
    const warnings = async (...args) => (await cluster.ok([...args, '--dry-run', '--json'])).json().warnings.join('\n')
    expect(await warnings('switchover')).toBe('')
    // openGauss allows neither sign in a database's name.
    const odd = engine.name === 'postgresql' ? "it's=odd" : 'Odd'
    await cluster.sql(first, `create database "${odd}"; create database closed`)
    const conninfo = `"dbname='${odd.replace("'", "\\\\'")}'"`
    await cluster.sql(first, 'create unlogged table public."Odd one" (n int)', conninfo)
    await cluster.sql(first, "update pg_database set datallowconn = false where datname = 'closed'")
    const many = Array.from({length: 12}, (_, index) => `create unlogged table public.u${index + 10} (n int)`)
    await cluster.sql(first, many.join(';'), 'shop')
    const named =
      /unlogged tables will be empty.*: "(it's=o|O)dd".public."Odd one", shop.public.u10, .*u18 and 3 more\. To/
    expect(await warnings('switchover')).toMatch(named)
    await cluster.ok(['stop', '-y', '-i', '6001'])
    expect(await warnings('failover')).toMatch(named)
    await cluster.ok(['start', '-y'])
  })
})

describeEachEngine('the checks of a cluster with backups, and of its upgrade', (engine) => {
  let lab, cluster, first, second, newer
  const finds = (...wanted) => expectFindings(cluster, wanted)

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    ;[first, second] = lab.hosts
    const pair = await engine.minorPair(lab)
    newer = pair[1]
    cluster = TestCluster.ofSize(lab, engine, 2, {backup: {path: '/media/shared'}})
    await cluster.installFrom(pair[0])
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('finds a hole in the archive', LONG, async () => {
    await cluster.ok(['backup', 'create', '-y'])
    await finds()
    const list = `find /media/shared -path '*/${engine.repository.wal}/*' -name '0*.gz' | sort`
    const segments = async () => (await first.sh(list)).stdout.trim().split('\n')
    const before = (await segments()).length
    for (const name of ['a', 'b', 'c'])
      await cluster.sql(first, `create table ${name} (n int); select ${engine.switchWal}`)
    await expect.poll(async () => (await segments()).length, {timeout: 60_000}).toBeGreaterThanOrEqual(before + 3)
    await first.sh(`rm ${(await segments()).at(-2)}`)
    await followHint(cluster, (await finds('ARCHIVE_HOLE null'))[0])
    await finds()
  })

  it('refuses a rolling upgrade before it changes anything, and repairs while one is open', LONG, async () => {
    const args = ['upgrade', '-p', newer, '--rolling', '-y']
    await cluster.sql(first, 'create unlogged table public.cache (n int)')
    expect((await cluster.ok([...args, '--dry-run'])).stdout).toContain('postgres.public.cache')
    await second.sh(`sed -i '1i host all,replication ptk_replicator 10.77.0.0/24 reject' /opt/c1/data/pg_hba.conf
      kill -s HUP $(head -n 1 /opt/c1/data/postmaster.pid)`)
    await expect.poll(async () => (await cluster.status()).state, {timeout: 30_000}).toBe('Degraded')
    expect(await cluster.error(3, args)).toMatchObject({code: 'LOGIN_FAILS'})
    expect((await cluster.status()).upgrade).toBeNull()

    await cluster.ok(['upgrade', '-p', newer, '-i', '6002', '-y'])
    await followHint(cluster, (await finds('LOGIN_FAILS 6001'))[0])
    await cluster.ok(args)
    await finds()
    await cluster.ok(['upgrade-commit', '-y'])
    await finds()
  })
})
