import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {PORT} from './support/cluster.js'
import {describeEachEngine} from './support/engines.js'
import {expectFindings, followHint} from './support/findings.js'
import {HaCluster, VIP} from './support/ha.js'

const LONG = {timeout: 600_000}
const SITE = '/opt/c1/tool/ptk'

/** Clients that take a moment between connecting and speaking, so that the address can go away in between. */
const SLOW_CLIENTS = `setInterval(() => {
  const socket = require('net').connect(${PORT}, '${VIP}').on('error', () => {})
  setTimeout(() => socket.destroy(), 2000)
}, 30)
setTimeout(() => process.exit(), 150000)`

describeEachEngine('status and shutdowns with HA', (engine) => {
  let lab, cluster, witness
  const finds = (...wanted) => expectFindings(cluster, wanted)
  const endService = (host, site, name) => host.sh(`kill -s KILL -- -$(cat ${site}/${name}.pid)`)

  beforeAll(async () => {
    lab = await startLab({hosts: 3})
    witness = lab.hosts[2]
    cluster = new HaCluster(lab, engine, [{}, {}], {etcd: {witness: witness.address}})
    await cluster.install()
  }, LONG.timeout)
  afterAll(() => lab?.stop())

  it('finds an agent that is dead or frozen, and restarts it', LONG, async () => {
    await finds()
    // The primary would go on without a standby whose agent is silent.
    await cluster.ok(['ha', 'pause', '-y'])
    await endService(cluster.hosts[1], SITE, 'mogha')
    await followHint(cluster, (await finds('AGENT_DOWN 6002'))[0])
    await finds()
    await cluster.hosts[1].freeze('agent\\.mjs', {user: 'omm'})
    await followHint(cluster, (await finds('AGENT_DOWN 6002'))[0])
    await finds()
    await cluster.ok(['ha', 'resume', '-y'])
  })

  it('finds a node that could not take the virtual address, and gives it the right again', LONG, async () => {
    await cluster.hosts[1].sh('rm /etc/sudoers.d/ptk-vip-*')
    await followHint(cluster, (await finds('VIP_UNUSABLE 6002'))[0])
    await finds()
  })

  it("finds an etcd member that is down, the witness's too, and restarts it", LONG, async () => {
    await endService(witness, '/opt/c1/witness/ptk', 'etcd')
    const [finding] = await finds('ETCD_DOWN null')
    expect(finding.message).toContain(`the witness ${witness.address}`)
    await followHint(cluster, finding)
    await finds()
    await cluster.hosts[1].freeze('ha/etcd --name', {user: 'omm'})
    await followHint(cluster, (await finds('ETCD_DOWN 6002'))[0])
    await finds()
  })

  it('stays Normal with an agent that is out of date, and says so', LONG, async () => {
    // As another release leaves it: other programs, and another fingerprint of the set-up.
    await cluster.hosts[1].sh(`echo '// older' >> ${SITE}/ha/act.mjs; echo older > ${SITE}/ha/ready`)
    const [finding] = await expectFindings(cluster, ['AGENT_OUTDATED 6002'], 'Normal')
    expect((await cluster.ok(['status', '--check'])).stdout).toMatch(/Notice: .*out of date.*\n.*ha enable/)
    await followHint(cluster, finding)
    await finds()
  })

  it.each(['restart', 'switchover'])('is not held up in a %s by clients of the virtual address', LONG, async (verb) => {
    await cluster.whole()
    await expect.poll(() => cluster.vipHolders(), {timeout: 20_000}).toHaveLength(1)
    const clients = lab.spawn([process.execPath, '-e', SLOW_CLIENTS])
    try {
      // The server would wait 60 s for a client that can no longer reach it.
      await cluster.losingNothing(() => cluster.ok([verb, '-y', '--time-out', '40s']))
    } finally {
      clients.kill()
      await clients
    }
    const primary = await cluster.whole()
    await expect.poll(() => cluster.vipHolders(), {timeout: 20_000}).toEqual([primary])
    await finds()
  })
})
