import {expect, it} from 'vitest'
import {campaign} from '../chaos/campaign.js'
import {requireDurable} from '../chaos/checks.js'
import {startLab} from '../lab/index.js'
import {TestCluster} from './support/cluster.js'
import {describePostgresql} from './support/engines.js'

// Three nodes, with TLS and no HA.
const SEED = 11
/** Between them, these have each kind of fault. */
const SCRIPT = [
  {operation: 'switchover', faults: ['link', 'freeze', 'kill'], second: 'refresh'},
  {operation: 'failover', faults: ['one way', 'split', 'disk'], second: 'start'},
  {operation: 'restart', faults: ['power', 'snapshot'], second: null},
]

describePostgresql('the fault campaign', (engine) => {
  it('loses no write in a seeded slice', {timeout: 600_000}, async () => {
    const counts = await campaign({engine, seed: SEED, script: SCRIPT, say: console.log})
    expect(counts).toMatchObject({rounds: SCRIPT.length, 'snapshots put back': 1})
  })

  it('fails when the fence is taken out', async () => {
    const lab = await startLab({hosts: 2})
    try {
      const cluster = TestCluster.ofSize(lab, engine, 2, {synchronous: 0})
      const [old, standby] = lab.hosts
      await cluster.install()
      const writer = await cluster.startWriter()
      // Only its clients still reach it, and it asks no standby before it acknowledges.
      const rules = `add rule ip lab input tcp dport 22 drop; add rule ip lab input ip saddr ${standby.address} drop`
      await old.sh(`nft 'add table ip lab; add chain ip lab input { type filter hook input priority 0; }; ${rules}'`)
      await cluster.ok(['failover', '--force', '-y'])
      await writer.progress(80)
      await old.powerCut()
      const report = await writer.stop()
      expect(() => requireDurable(report)).toThrow(
        /acknowledged writes are lost, and two nodes acknowledged writes at once/,
      )
    } finally {
      await lab.stop()
    }
  })
})
