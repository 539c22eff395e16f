import {readdirSync, readFileSync, statSync} from 'node:fs'
import {join} from 'node:path'
import forge from 'node-forge'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {expectExit, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {expectNoSecret, unpack} from './support/secrets.js'

const LONG = {timeout: 900_000}
const TAG = '<img src=x onerror=alert(1)>'
const PLANTED = {
  logged: 'L0gged_pw_1',
  secondLine: 'Sec0nd_line_2',
  misspelt: 'Missp3lt_pw_3',
  running: 'Runn1ng_pw_4',
  conninfo: 'C0nninfo_pw_5',
  ldap: 'Ld4p_bind_6',
  command: 'C0mmand_pw_7',
}

function expiringCertificate(days) {
  const {publicKey, privateKey} = forge.pki.rsa.generateKeyPair(2048)
  const certificate = forge.pki.createCertificate()
  const subject = [{name: 'commonName', value: 'soon'}]
  Object.assign(certificate, {publicKey, serialNumber: '01'})
  certificate.validity.notBefore = new Date(Date.now() - 86_400_000)
  certificate.validity.notAfter = new Date(Date.now() + days * 86_400_000)
  certificate.setSubject(subject)
  certificate.setIssuer(subject)
  certificate.sign(privateKey, forge.md.sha256.create())
  return {certificate: forge.pki.certificateToPem(certificate), key: forge.pki.privateKeyToPem(privateKey)}
}

describeEachEngine('looking into a cluster', (engine) => {
  let lab, cluster, first, second
  let archives = 0
  const tls = expiringCertificate(10)

  /** By name, where ptk knows no password. */
  const byName = async (...args) => expectExit(await lab.ptk([...args, '-n', 'c1']), 0)
  const bySpec = (args) => lab.ptk([...args, '-f', cluster.file], {env: {DB_PASSWORD: engine.password}})
  const inspect = async (...flags) => (await byName('cluster', 'inspect', '--json', '-o', 'page.html', ...flags)).json()
  const collect = async (run, ...flags) => {
    const collected = expectExit(await run(['collect', '--json', '-o', `${++archives}.tgz`, ...flags]), 0).json()
    return {...collected, texts: await unpack(lab, collected.archive)}
  }
  const named = (args) => byName(...args)
  // The disk under the lab is not the test's to judge.
  const codes = ({findings}) => findings.filter(({topic}) => topic !== 'disk').map(({code}) => code)
  const finding = ({findings}, code) => findings.find((each) => each.code === code)
  const ptkc = (host, words) => host.sh(`cd /; . /opt/c1/tool/ptk/env; ptkc ${words}`, {user: 'omm', check: false})

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    ;[first, second] = lab.hosts
    cluster = TestCluster.ofSize(lab, engine, 2, {db_conf: {max_prepared_transactions: 10}})
    await cluster.install()
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('finds nothing wrong with a new cluster but its lack of backups', async () => {
    const report = await inspect()
    expect(codes(report), JSON.stringify(report.findings)).toEqual(['NO_BACKUP_SETUP', 'ASYNCHRONOUS'])
    expect(report.slots).toMatchObject([{node: 6001, name: 'dn_6002', active: true}])
    expect(codes(await inspect('--long-transaction', '1ms'))).not.toContain('LONG_TRANSACTION')
    const {stdout} = expectExit(await cluster.ptk(['inspect', '--check', '--no-page']), 3)
    expect(stdout).toMatch(/WARNING backups: .*\n {2}Add global.backup/)
    expect((await cluster.error(3, ['inspect', '-o', cluster.file])).code).toBe('OUTPUT_EXISTS')
  })

  it("runs a command with the database user's environment, and fails if one node does", async () => {
    const script = `echo "$(id -un) $GPHOME $PWD"; ${engine.client} -Atc 'select pg_is_in_recovery()'`
    const {results} = (await byName('cluster', 'shell', '--json', '-c', script)).json()
    expect(results.map(({stdout}) => stdout)).toEqual([
      'omm /opt/c1/tool /home/omm\nf',
      'omm /opt/c1/tool /home/omm\nt',
    ])

    const failing = await cluster.ptk([
      'shell',
      '--json',
      '-c',
      'echo out; echo err >&2; [ "$(hostname)" = host1 ] || exit 124',
    ])
    expect(expectExit(failing, 1).json().results).toMatchObject([
      {id: 6001, exit_code: 0},
      {id: 6002, exit_code: 124, stdout: 'out', stderr: 'err', error: null},
    ])

    await cluster.ok(['shell', '-c', 'touch dry', '--dry-run'])
    await cluster.ok(['shell', '-y', '-H', second.address, '-c', `touch "it's"`])
    expect(await Promise.all(lab.hosts.map((host) => cluster.asUser(host, 'ls ~')))).toEqual(['', "it's"])

    const late = await cluster.ptk([
      'shell',
      '--json',
      '-i',
      '6001',
      '-t',
      '1s',
      '-c',
      'head -c 5000000 /dev/zero | tr "\\0" x; sleep 60',
    ])
    const [result] = expectExit(late, 1).json().results
    expect({...result, stdout: result.stdout.length}).toMatchObject({
      exit_code: null,
      truncated: true,
      stdout: 4 * 2 ** 20,
    })
  })

  it('recommends settings that the server accepts', LONG, async () => {
    const found = (await byName('rec-guc', '--json')).json()
    expect(found.engine).toBe(engine.name)
    expect(found.settings.filter(({current, reason}) => current === null || !reason)).toEqual([])
    const assignments = ({settings}) => settings.map(({name, value}) => `${name}=${value}`)
    for (const hardware of [
      ['256MB', '1', 'hdd'],
      ['2TB', '512', 'ssd'],
    ]) {
      const flags = ['--memory', '--cpus', '--storage'].flatMap((flag, index) => [flag, hardware[index]])
      const advice = (await byName('rec-guc', '--json', ...flags)).json()
      await cluster.ok(['set-guc', '--dry-run', ...assignments(advice)])
    }
    const advice = (await byName('rec-guc', '--json', '--memory', '1GB', '--cpus', '8', '--storage', 'ssd')).json()
    await lab.ptk([...advice.command.split(' ').slice(1), '-y']).then((result) => expectExit(result, 0))
    expect(finding(await inspect(), 'RESTART_PENDING').message).toContain('shared_buffers')

    await first.sh('cd /opt/c1/data; cat > both.pem; chmod 600 both.pem', {
      user: 'omm',
      input: tls.key + tls.certificate,
    })
    await cluster.ok([
      'set-guc',
      '-y',
      '-i',
      '6001',
      'ssl=on',
      'ssl_cert_file=both.pem',
      'ssl_key_file=both.pem',
      'ssl_ca_file=both.pem',
    ])
    await cluster.ok(['restart', '-y'])
    const {settings} = (await byName('rec-guc', '--json', '--memory', '1GB', '--cpus', '8', '--storage', 'ssd')).json()
    expect(settings.map(({current}) => current.replace(/(\d+)GB/, (_, size) => `${size * 1024}MB`))).toEqual(
      settings.map(({value}) => value),
    )
  })

  it('reports each fault with what to do, and keeps a name like a tag as text', LONG, async () => {
    const run = (statement) => cluster.sql(first, statement, 'shop')
    await run(`create table "${TAG}" (n int) with (autovacuum_freeze_max_age = 100000)`)
    await run(`select ${engine.newSlot('forgotten')}`)
    await run(`begin; insert into "${TAG}" values (1); prepare transaction 'it''s'`)
    // Each of these commits takes an id.
    await run(`set synchronous_commit = off;
do $$ begin for n in 1..155000 loop perform txid_current(); commit; end loop; end $$`)
    await cluster.asUser(
      first,
      `setsid ${engine.client} -d shop -c "select 'password=${PLANTED.running}', pg_sleep(600)" >/dev/null 2>&1 </dev/null &`,
    )
    await cluster.asUser(second, engine.setByHand('work_mem', '7MB'))
    await second.mountTmpfs('/opt/c1/log/dn_6002', 'size=1m,mode=777')
    await second.sh('head -c 1000k /dev/zero > /opt/c1/log/dn_6002/filler')

    let report
    await expect
      .poll(async () => codes((report = await inspect('--long-transaction', '1ms'))), {timeout: 30_000})
      .toContain('LONG_TRANSACTION')
    await second.sh('umount -l /opt/c1/log/dn_6002')
    const about = (text) => report.findings.find(({message}) => message.includes(text))
    expect(codes(report), JSON.stringify(report.findings)).not.toContain('NOT_EXAMINED')
    expect(about('/opt/c1/log/dn_6002')).toMatchObject({code: 'DISK_FULL', level: 'critical', node: 6002})
    expect(about('work_mem')).toMatchObject({
      code: 'SETTING_DIFFERS',
      level: 'warning',
      message: expect.stringContaining('7MB on 6002'),
    })
    expect(about('ssl differs')).toMatchObject({level: 'note'})
    expect(about('server certificate CN=soon')).toMatchObject({
      code: 'CERTIFICATE_EXPIRING',
      node: 6001,
      message: expect.stringContaining('9 days'),
    })
    expect(about('server CA certificate')).toMatchObject({code: 'CERTIFICATE_EXPIRING'})
    expect(about(TAG)).toMatchObject({code: 'FREEZE_OVERDUE'})
    expect(about('forgotten')).toMatchObject({code: 'SLOT_INACTIVE'})

    const page = readFileSync(report.page, 'utf8')
    expect(page).toContain('&#60;img src=x onerror=alert(1)&#62;')
    expect(page).not.toMatch(/<img|<script|href=|https?:/)
    expect(page).toContain('data-from="6001" data-to="6002"')
  })

  it('writes no secret, whether or not it knows them', LONG, async () => {
    const failing = (statement) => cluster.sql(first, statement).catch(() => undefined)
    await cluster.sql(
      first,
      `set log_statement = 'all';\ncreate role r1 password '${PLANTED.logged}';\ncreate role r2 password\n'${PLANTED.secondLine}'`,
    )
    await failing(`alter role r1 pasword '${PLANTED.misspelt}'`)
    await failing(`select no_such('host=h password=${PLANTED.conninfo}')`)
    const hashes = (await cluster.sql(first, 'select rolpassword from pg_authid where rolpassword is not null')).split(
      '\n',
    )
    const peer = (await first.sh('cut -d : -f 5 /opt/c1/tool/ptk/passfile')).stdout.trim()
    await failing(`select 1 as "${hashes[0].slice(0, 60)}" from nowhere`)
    await failing(`select 1 as "${peer}" from nowhere`)
    const rule = `host all nobody 10.77.0.0/24 ldap ldapserver=localhost ldapbasedn="dc=x" ldapbinddn="cn=x" ldapbindpasswd="${PLANTED.ldap}"`
    if (engine.hasLdap) await cluster.ok(['set-hba', '-y', rule])
    else await cluster.asUser(first, `echo '# ${rule}' >> "$PGDATA/pg_hba.conf"`)
    await cluster.ok(['set-guc', '-y', '-i', '6001', `archive_command=true -p${PLANTED.command} %p %f`])
    const onHost = (await first.sh('cat $(find /opt/c1/log -name "*.log") /opt/c1/data/*.conf')).stdout
    for (const secret of [PLANTED.ldap, PLANTED.command, PLANTED.conninfo, peer]) expect(onHost).toContain(secret)

    const keys = [tls.key, readFileSync(lab.keyFile, 'utf8')]
    const secrets = [...Object.values(PLANTED), engine.password, peer, ...hashes.map((hash) => hash.slice(0, 60))]
    for (const run of [named, bySpec]) {
      const {texts, archive, gaps} = await collect(run)
      const printed = await run(['cluster', 'inspect', '-o', 'page.html', '--long-transaction', '1ms'])
      const json = await run(['cluster', 'inspect', '--no-page', '--json', '--long-transaction', '1ms'])
      const page = readFileSync(join(lab.dir, 'page.html'), 'utf8')
      expect(page).toMatch(/Its last statement: select \*\*\*/)
      expectNoSecret({...texts, page, text: printed.stdout + printed.stderr, json: json.stdout}, secrets, keys)
      expect(gaps).toEqual([])
      expect(statSync(archive).mode & 0o777).toBe(0o600)
      expect(texts['nodes/dn_6001/conf/pg_hba.conf']).toContain('ldapbindpasswd ***')
      expect(JSON.parse(texts['nodes/dn_6002/settings.json']).work_mem).toBe('7MB')
      expect(Object.values(texts).join()).toContain('create role r1 password ***')
    }
  })

  it('gives advice that ends the faults', async () => {
    const {findings} = await inspect('--long-transaction', '1ms')
    const fixable = ['LONG_TRANSACTION', 'PREPARED_TRANSACTION', 'SLOT_INACTIVE', 'FREEZE_OVERDUE']
    const follow = (code) =>
      cluster.sql(first, /: ((?:SELECT|ROLLBACK|VACUUM) .*);$/.exec(finding({findings}, code).action)[1], 'shop')
    for (const code of fixable.slice(0, -1)) await follow(code)
    // openGauss moves its horizon only with later commits, so the first vacuum can be too early.
    const left = async () => {
      await cluster.sql(first, 'select txid_current()')
      await follow('FREEZE_OVERDUE')
      return codes(await inspect('--long-transaction', '1ms')).filter((code) => fixable.includes(code))
    }
    await expect.poll(left, {timeout: 60_000}).toEqual([])
  })

  it('keeps the newest of the logs within the size limit', async () => {
    await cluster.asUser(first, `{ seq -f 'line %.0f' 400000; echo the end; } > /opt/c1/log/dn_6001/big.log`)
    const {texts, shortened} = await collect(named, '--max-size', '1')
    expect(Buffer.byteLength(Object.values(texts).join(''))).toBeLessThanOrEqual(2 ** 20)
    expect(shortened).toContain('nodes/dn_6001/logs/dn_6001/big.log')
    expect(texts['nodes/dn_6001/logs/dn_6001/big.log']).toMatch(/^line \d+\n[^]*\nthe end\n$/)
    await first.sh('rm /opt/c1/log/dn_6001/big.log')
    expect(expectExit(await bySpec(['collect', '--json', '-o', '1.tgz']), 3).json().error.code).toBe('OUTPUT_EXISTS')
    expect(readdirSync(lab.dir).filter((name) => name.endsWith('.tmp'))).toEqual([])
  })

  it('controls a node with ptkc, under the lock and never in an unsafe role', LONG, async () => {
    await byName('gen-ptkc', '-y')
    expect((await byName('gen-ptkc', '-y', '--json')).json().changed).toBe(false)
    expect((await ptkc(first, 'status')).stdout).toContain('runs as the primary')
    expect((await ptkc(second, `sql -d shop -Atc 'select current_database()'`)).stdout.trim()).toBe('shop')
    expectExit(await ptkc(first, 'stop now'), 2)
    expectExit(await first.sh('/opt/c1/tool/ptk/bin/ptkc stop', {check: false}), 3)

    await cluster.asUser(first, `echo 'log_temp_files = 123' >> "$PGDATA/postgresql.conf"`)
    expectExit(await ptkc(first, 'reload'), 0)
    await expect.poll(() => cluster.sql(first, 'show log_temp_files'), {timeout: 20_000}).toBe('123kB')
    expect((await ptkc(first, 'log -n 200')).stdout).toContain('log_temp_files')

    const pid = await cluster.serverPid(first)
    const locked = await first.sh('flock -o /opt/c1/tool/ptk runuser -u omm /opt/c1/tool/ptk/bin/ptkc stop', {
      check: false,
    })
    expectExit(locked, 4)
    expectExit(await ptkc(second, 'stop'), 0)
    expectExit(await ptkc(second, 'status'), 3)
    // With its standby away, nothing would prove that it is still the primary.
    expectExit(await ptkc(first, 'restart'), 3)
    expect(await cluster.serverPid(first)).toBe(pid)
    const report = await inspect()
    expect(finding(report, 'NODE_NOT_NORMAL')).toMatchObject({
      node: 6002,
      action: 'Run: ptk cluster start -n c1 -i 6002',
    })

    expect(expectExit(await ptkc(second, 'start'), 0).stdout).toContain('runs as a standby')
    expect(expectExit(await ptkc(first, 'restart'), 0).stdout).toContain('runs as the primary')
    expect(await cluster.serverPid(first)).not.toBe(pid)
    await cluster.awaitNormal(6001)

    expectExit(await ptkc(first, 'stop'), 0)
    await cluster.asUser(second, engine.promoteByHand)
    expect(expectExit(await ptkc(first, 'start'), 3).stderr).toContain('Another node is the primary')
    expect((await cluster.states())[0]).toBe('primary Stopped')
  })

  it('still reports and collects with one node stopped and the other unreachable', async () => {
    await second.powerCut()
    const {texts, gaps} = await collect(named)
    const report = JSON.parse(texts['inspect.json'])
    expect(codes(report)).toEqual(expect.arrayContaining(['NO_PRIMARY', 'NODE_UNREACHABLE', 'CERTIFICATE_EXPIRING']))
    expect(gaps).toEqual([expect.stringContaining('Node 6002')])
    expect(texts['nodes/dn_6001/logs/dn_6001/boot.txt']).toContain('stays down')
    const {results} = expectExit(await bySpec(['exec', '--json', '-c', 'true']), 1).json()
    expect(results).toMatchObject([{exit_code: 0}, {exit_code: null, error: expect.stringContaining(second.address)}])
  })
})
