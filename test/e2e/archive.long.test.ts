import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {BackedUpCluster} from './support/backups.js'
import {describeEachEngine} from './support/engines.js'

const LONG = {timeout: 900_000}
const PATIENCE = {timeout: 240_000, interval: 1000}
const BACKUP_DIR = '/opt/c1/tool/ptk/backup'
/** More than the 32 that a server keeps for its standbys. */
const OUTAGE_SEGMENTS = 40

/** Three nodes and a repository host, with a first backup. It remembers the rows that were acknowledged. */
class ArchivingCluster extends BackedUpCluster {
  numbers = []

  static async start(lab, engine) {
    const cluster = new ArchivingCluster(lab, engine, 3, lab.hosts[3])
    await cluster.install()
    await cluster.run('create table numbers (n int)')
    await cluster.backUp()
    return cluster
  }

  async write(count, {segmentEach = false} = {}) {
    const numbers = Array.from({length: count}, (_, index) => this.numbers.length + index + 1)
    const after = segmentEach ? `; select ${this.engine.switchWal}` : ''
    await this.run(numbers.map((number) => `insert into numbers values (${number})${after}`).join(';\n'))
    this.numbers.push(...numbers)
  }

  async switchTo(host) {
    await this.ok(['switchover', '-y', '-H', host.address])
    this.primary = host
  }

  async archiveAll() {
    await this.ok(['backup', 'mark', `after ${this.numbers.length}`, '-y'])
  }

  async expectRestorable() {
    await this.ok(['backup', 'validate', '--latest'])
    const {drill} = (await this.ok(['backup', 'drill', '-y', '--json', '-d', 'shop', '-q', SUMMARY])).json()
    const sum = this.numbers.reduce((a, b) => a + b, 0)
    expect(drill.queries[0].result).toBe(`${this.numbers.length}|${sum}`)
  }

  /** Commits a row that no standby confirms, and ends its segment. openGauss then waits for a standby all the same. */
  writeAlone(host) {
    const input = `set synchronous_commit = local; insert into numbers values (-1000); select ${this.engine.switchWal};\n`
    return this.asUser(host, `timeout 15 ${this.engine.client} -X -q -d shop || [ $? = 124 ]`, {input})
  }

  async promoteByHand(host) {
    await this.asUser(host, `${this.engine.promoteByHand} > /dev/null`)
    await this.writeAlone(host)
  }

  async fileOn(host, name) {
    return (await host.sh(`cat ${BACKUP_DIR}/${name}`, {check: false})).stdout
  }

  /** The servers recycle the WAL that they no longer need. */
  async recycle(hosts = this.hosts) {
    for (const host of [this.primary, ...hosts.filter((each) => each !== this.primary)])
      await this.sql(host, 'checkpoint')
  }

  /** With a rejection, so that each try ends at once. */
  setRepositoryUp(isUp) {
    const rule = `add chain ip down input { type filter hook input priority 0; }; add rule ip down input tcp dport 22 reject`
    return this.repositoryHost.sh(isUp ? 'nft delete table ip down' : `nft 'add table ip down; ${rule}'`)
  }

  async awaitWholeArchive() {
    await this.write(1, {segmentEach: true})
    const whole = {archive: 'ok', archive_hole: null, problems: []}
    await expect.poll(async () => (await this.status()).backup, PATIENCE).toMatchObject(whole)
    await this.archiveAll()
    await expect.poll(async () => (await this.status()).backup, PATIENCE).toMatchObject(whole)
  }
}

const SUMMARY = 'select count(*), sum(n) from numbers'

describeEachEngine('an archive and a stray primary', (engine) => {
  let lab, cluster

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    cluster = await ArchivingCluster.start(lab, engine)
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('takes nothing from a standby that was promoted by hand', LONG, async () => {
    const stray = cluster.hosts[2]
    await cluster.promoteByHand(stray)
    await expect.poll(() => cluster.fileOn(stray, 'failures'), PATIENCE).toContain('No standby has followed node 6003')
    await cluster.ok(['build', '-y', '-H', stray.address])
    await cluster.write(20)
    await cluster.ok(['restore', '-y'])
    expect(await cluster.numbersOn(cluster.primary)).toEqual(cluster.numbers)
  })

  // Only PostgreSQL has timelines, and so can hold both lines at once.
  it.runIf(engine.name === 'postgresql')('passes over a stray timeline that it already holds', LONG, async () => {
    const stray = cluster.hosts[2]
    await cluster.promoteByHand(stray)
    // As an earlier release let it.
    await cluster.asUser(
      stray,
      `cd "$PGDATA"; sed 's/^  claim || return$//' ${BACKUP_DIR}/archive > /tmp/unguarded
      for status in pg_wal/archive_status/*.ready; do
        name=$(basename $status .ready); sh /tmp/unguarded push pg_wal/$name $name
      done`,
    )
    const [timeline] = (await cluster.inHistory('cd archive/db/*/; ls *.history | tail -n 1')).split('.')
    expect(await cluster.inHistory(`find archive -name '${timeline}*.gz'`)).not.toBe('')
    await cluster.ok(['build', '-y', '-H', stray.address])
    await cluster.write(20)
    await cluster.archiveAll()
    await cluster.expectRestorable()
    // Nor did an earlier release leave a claim.
    await cluster.inHistory('rm notes/primary')
    await cluster.expectRestorable()

    // The next promotion takes the stray's number.
    await cluster.switchTo(cluster.hosts[1])
    await cluster.write(3, {segmentEach: true})
    await cluster.archiveAll()
    expect(await cluster.inHistory('cat notes/primary')).toContain(`${timeline} 6002`)
    await cluster.expectRestorable()
  })

  it('takes nothing more from a primary that a failover has replaced', LONG, async () => {
    const old = cluster.primary
    const others = cluster.hosts.filter((host) => host !== old)
    await old.block([...others, lab.firstOperator])
    await cluster.ok(['failover', '-y'])
    const {nodes} = await cluster.status()
    cluster.primary = others.find(({address}) => nodes.some(({host, role}) => host === address && role === 'primary'))
    await cluster.write(5)
    await cluster.archiveAll()
    await cluster.writeAlone(old)
    await expect.poll(() => cluster.fileOn(old, 'failures'), PATIENCE).toContain('has replaced this primary')
    await lab.unblockAll()
    await cluster.ok(['build', '-y', '-H', old.address])
    await cluster.expectRestorable()
  })

  it("gives the primary's own rows when a stray wrote last and every node is lost", LONG, async () => {
    const stray = cluster.hosts.find((host) => host !== cluster.primary)
    await cluster.write(20)
    await cluster.archiveAll()
    await cluster.promoteByHand(stray)
    await expect.poll(() => cluster.fileOn(stray, 'failures'), PATIENCE).toContain('No standby has followed')
    // Nor does it get backed up while it is the only node in sight.
    await Promise.all(cluster.hosts.filter((host) => host !== stray).map((host) => host.powerCut()))
    expect((await cluster.ptk(['backup', 'create', '-y'])).stderr).toContain('No standby has followed')
    await Promise.all(cluster.hosts.map((host) => host.replace()))
    await lab.operator('rm -f ~/.ssh/known_hosts')
    cluster.spec.db_servers.length = 1
    cluster.saveSpec()
    await cluster.ok(['restore', '-y', '--skip-backup', '-p', engine.archive()], {home: 'after-the-fire'})
    expect(await cluster.numbersOn(cluster.hosts[0])).toEqual(cluster.numbers)
  })
})

describeEachEngine('an archive whose host is down for long', (engine) => {
  let lab, cluster

  beforeAll(async () => {
    lab = await startLab({hosts: 4})
    cluster = await ArchivingCluster.start(lab, engine)
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  const aStandby = () => cluster.hosts.find((host) => host !== cluster.primary)
  const backlogOn = async (host) => (await host.sh(`find ${BACKUP_DIR}/backlog -name '0*' | wc -l`)).stdout

  async function beginOutage() {
    await cluster.setRepositoryUp(false)
    await cluster.write(OUTAGE_SEGMENTS, {segmentEach: true})
    await cluster.recycle()
  }

  async function failOver() {
    const old = cluster.primary
    // It has seen its standbys get all but the newest segments.
    const newest = (await old.sh(`cd /opt/c1/data/pg_*/archive_status; ls *.ready | tail -n 2 | head -n 1`)).stdout
    await expect
      .poll(async () => (await cluster.fileOn(old, 'backlog/*/confirmed')) >= newest.slice(0, 24), PATIENCE)
      .toBe(true)
    await old.powerCut()
    await cluster.ok(['failover', '-y'])
    const {nodes} = await cluster.status()
    const {host} = nodes.find(({role, state}) => role === 'primary' && state === 'Normal')
    cluster.primary = cluster.hosts.find(({address}) => address === host)
    await cluster.write(1, {segmentEach: true})
    await cluster.recycle([])
    return old
  }

  it('gets the segments that waited on the old primary of a switchover', LONG, async () => {
    const old = cluster.primary
    await beginOutage()
    await cluster.switchTo(aStandby())
    await cluster.write(4, {segmentEach: true})
    await cluster.recycle()
    expect(Number(await backlogOn(old))).toBeGreaterThanOrEqual(OUTAGE_SEGMENTS)
    await cluster.setRepositoryUp(true)
    await cluster.awaitWholeArchive()
    await cluster.expectRestorable()
    await expect.poll(() => backlogOn(old), PATIENCE).toBe('0')
  })

  it('has a hole after a failover, says so, and gets the segments once the old primary is rebuilt', LONG, async () => {
    await beginOutage()
    const old = await failOver()
    await cluster.setRepositoryUp(true)
    await cluster.archiveAll()
    const {backup} = await cluster.status()
    expect(backup.archive).toBe('failing')
    expect(backup.archive_hole).toMatch(/^The archive lacks \d+ WAL segments from \w{24} on.*backup create/)
    expect((await cluster.ok(['status'])).stdout).toContain('The archive lacks')
    expect((await cluster.error(3, ['backup', 'drill', '-y'])).code).toBe('WAL_MISSING')

    await old.boot()
    await cluster.ok(['build', '-y', '-H', old.address])
    await cluster.awaitWholeArchive()
    await cluster.expectRestorable()
  })

  it('is whole again after a new backup, if the segments are gone for good', LONG, async () => {
    await cluster.write(3, {segmentEach: true})
    await cluster.archiveAll()
    const lost = await cluster.inHistory(`find ${engine.repository.wal} -name '0*.gz' | sort | tail -n 2 | head -n 1`)
    await cluster.inHistory(`rm ${lost}`)
    const name = /\/(\w{24})[^/]*$/.exec(lost)[1]
    expect((await cluster.status()).backup).toMatchObject({
      archive: 'failing',
      archive_hole: expect.stringContaining(name),
    })
    await cluster.backUp('-b', 'full')
    expect(await cluster.status()).toMatchObject({state: 'Normal', backup: {archive: 'ok', archive_hole: null}})
    await cluster.expectRestorable()
  })

  it('is written through a gate that takes no claims, which the next backup renews', LONG, async () => {
    await cluster.inHistory(
      `rm notes/primary; sed -i -E 's/^grant\\(\\)/unused()/; /^  (claim|holes)\\)/d' ../.cluster-*/ptk/backup/gate`,
    )
    await cluster.write(1)
    await cluster.archiveAll()
    expect(await cluster.inHistory('ls notes')).not.toContain('primary')
    await cluster.backUp()
    await cluster.write(1)
    await cluster.archiveAll()
    expect(await cluster.inHistory('cat notes/primary')).toMatch(/^\d+ \w{8} 600\d$/)
  })
})
