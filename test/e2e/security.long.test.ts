import {X509Certificate} from 'node:crypto'
import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {stringify} from 'yaml'
import {newAuthority} from '../../src/state/certificates.js'
import {startLab} from '../lab/index.js'
import {freshHome, TestCluster} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'

const LONG = {timeout: 900_000}

describeEachEngine('TLS and Kerberos', (engine) => {
  const isPostgresql = engine.name === 'postgresql'
  let lab, cluster, first, second, third, authority
  const changed = async (args) => (await cluster.ok([...args, '-y', '--json'], freshHome())).json().changed
  const primary = async () => (await cluster.status()).nodes.find(({role}) => role === 'primary')
  const hostOf = ({host}) => lab.hosts.find(({address}) => address === host)
  const scaleOut = () =>
    cluster.ok(['scale-out', '-y', '-c', lab.write('new.yaml', stringify([{host: third.address}]))])
  const memberLines = async (host) =>
    (await host.sh(`sed -n '/nodes themselves/,/for clients/p' /opt/c1/data/pg_hba.conf | grep '^host.* 10[.]'`)).stdout
      .trim()
      .split('\n')

  /** With the engine's own client, from another host. */
  async function connectVerified(name, trusted = authority) {
    await second.sh('cat > /tmp/ca.crt; chown omm /tmp/ca.crt; chmod 600 /tmp/ca.crt', {input: trusted})
    const where = `host=${name} port=26000 user=app dbname=shop sslmode=verify-full sslrootcert=/tmp/ca.crt`
    return cluster.asUser(second, `${engine.remoteClient} -At -d '${where}' -c 'select 7' 2>&1 || :`, {
      input: engine.password,
    })
  }

  async function served(host) {
    const {stdout} = await lab.operator(
      `openssl s_client -starttls postgres -connect ${host.address}:26000 2>/dev/null`,
      {check: false},
    )
    return stdout.includes('BEGIN CERTIFICATE') ? new X509Certificate(stdout.slice(stdout.indexOf('-----BEGIN'))) : null
  }

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    ;[first, second, third] = lab.hosts
    cluster = TestCluster.ofSize(lab, engine, 2, {synchronous: 1})
    await cluster.installFrom((!isPostgresql && process.env.PTK_TEST_OPENGAUSS_GSS_PKG) || engine.archive())
  }, 600_000)
  afterAll(() => lab?.stop())

  it('turns TLS on under writes, although it is killed at every step', LONG, async () => {
    const file = join(lab.dir, 'ca.crt')
    const args = ['gen-cert-files', '-o', file, '--san', 'db.example']
    const pid = await cluster.serverPid(first)
    const {plan} = (await cluster.ok([...args, '--dry-run', '--json'])).json()
    // On openGauss the standby restarts for TLS, and the former primary to log in with it.
    const stopped = plan.filter(({kind}) => kind === 'stop-server').map(({node}) => node)
    expect(stopped).toEqual(isPostgresql ? [] : [6002, 6001])
    expect(await served(first)).toBe(null)
    await cluster.losingNothing(() =>
      isPostgresql ? cluster.killAtEveryStep([...args, '-y']) : cluster.ok([...args, '-y']),
    )
    authority = readFileSync(file, 'utf8')
    if (isPostgresql) expect(await cluster.serverPid(first)).toBe(pid)
    expect(await connectVerified(first.address)).toBe('7')
    expect((await served(first)).checkHost('db.example')).toBe('db.example')
    for (const line of await memberLines(first)) expect(line).toMatch(/^hostssl /)
    expect(await changed(args)).toBe(false)
    await cluster.ok(['apply', '--check'])
  })

  it('is refused by a client that knows the node by another name', async () => {
    await second.sh(`echo '${first.address} impostor' >> /etc/hosts`)
    expect(await connectVerified('impostor')).toMatch(/does not match host name/)
  })

  it('does not stream from an upstream that it cannot verify, until a renewal mends that', LONG, async () => {
    const standby = (await primary()).id === 6001 ? second : first
    const file = '/opt/c1/app.versions/.tls/current/ca.crt'
    const restart = ['restart', '-y', '-H', standby.address]
    await standby.sh(`cat > ${file}`, {input: (await newAuthority('another')).certificate})
    expect((await cluster.error(1, [...restart, '--time-out', '15s'])).message).toContain('does not stream')
    await cluster.ok(['gen-cert-files', '--renew', '-y'])
    await cluster.awaitNormal((await primary()).id)
  })

  it('renews with no restart, under the same authority', LONG, async () => {
    const before = [await served(first), await cluster.serverPid(first), await cluster.serverPid(second)]
    await cluster.losingNothing(() => cluster.ok(['gen-cert-files', '--days', '30', '-y'], freshHome()))
    const after = await served(first)
    expect(after.serialNumber).not.toBe(before[0].serialNumber)
    expect((Date.parse(after.validTo) - Date.now()) / 86_400_000).toBeCloseTo(30, 0)
    expect([await cluster.serverPid(first), await cluster.serverPid(second)]).toEqual(before.slice(1))
    expect(await connectVerified(first.address)).toBe('7')
    expect((await cluster.error(3, ['set-guc', 'ssl=off', '-y'])).code).toBe('SETTING_MANAGED')
  })

  const hasKerberos = isPostgresql || Boolean(process.env.PTK_TEST_OPENGAUSS_GSS_PKG)

  it.runIf(!hasKerberos)('refuses Kerberos on a build with no GSSAPI', async () => {
    expect((await cluster.error(3, ['install-kerberos-server', '-y'])).code).toBe('NOT_SUPPORTED')
  })

  it.runIf(hasKerberos)('replicates under Kerberos, also after a switchover', LONG, async () => {
    expect((await cluster.error(3, ['add-kerberos-auth', '-y'])).code).toBe('NO_KDC')
    await cluster.losingNothing(async () => {
      for (const verb of ['install-kerberos-server', 'add-kerberos-auth']) {
        await (isPostgresql ? cluster.killAtEveryStep([verb, '-y']) : cluster.ok([verb, '-y']))
        expect(await changed([verb])).toBe(false)
      }
      await cluster.ok(['switchover', '-y'])
    })
    for (const host of [first, second]) {
      expect((await memberLines(host))[0]).toMatch(/ gss /)
      expect((await host.sh('cat /opt/c1/log/dn_*/kdc.txt')).stdout).toMatch(/TGS_REQ.*ISSUE/)
    }
    await cluster.sql(
      hostOf(await primary()),
      "create function one() returns int language plpgsql as 'begin return 1; end'",
    )
    expect((await cluster.error(3, ['uninstall-kerberos-server', '-y'])).code).toBe('KERBEROS_IN_USE')
    await cluster.ok(['apply', '--check'])
  })

  it('gives a new node its keys, and fails over to it when the primary is lost', LONG, async () => {
    await scaleOut()
    expect(await connectVerified(third.address)).toBe('7')
    const lost = hostOf(await primary())
    await cluster.losingNothing(async () => {
      await lost.powerCut()
      await cluster.ok(['failover', '-y', ...(isPostgresql ? ['-H', third.address] : [])])
    }, lab.hosts)
    await lost.boot()
    await cluster.ok(['build', '-y', '-H', lost.address])
    await cluster.expectNormal((await primary()).id)
  })

  it('comes back by itself after every host has lost power', LONG, async () => {
    const {id} = await primary()
    await Promise.all(lab.hosts.map((host) => host.powerCut()))
    await Promise.all(lab.hosts.map((host) => host.boot()))
    await cluster.awaitNormal(id)
  })

  it('does without TLS, and then without Kerberos', LONG, async () => {
    await cluster.losingNothing(async () => {
      await cluster.ok(['gen-cert-files', '--remove', '-y'])
      if (isPostgresql)
        expect(await cluster.sql(hostOf(await primary()), 'select count(*) from pg_stat_gssapi where encrypted')).toBe(
          '2',
        )
      await cluster.ok(['del-kerberos-auth', '-y'])
      await cluster.ok(['uninstall-kerberos-server', '-y'])
      await cluster.ok(['switchover', '-y'])
    }, lab.hosts)
    await cluster.expectNormal((await primary()).id)
    for (const host of lab.hosts) {
      expect(await served(host)).toBe(null)
      const left = `pgrep -x krb5kdc || grep -E '^host(ssl|.* gss )' /opt/c1/data/pg_hba.conf || find /opt/c1 -name keytab -o -name '*.pem' -path '*/ptk/*' -o -name .tls`
      expect((await host.sh(left)).stdout).toBe('')
    }
  })
})
