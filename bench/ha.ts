import {expect, it} from 'vitest'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {HaCluster} from '../test/e2e/support/ha.js'
import {startLab} from '../test/lab/index.js'
import {say, spread} from './support/figures.js'

const ROUNDS = 3
const IDLE_SECONDS = 30
const BUSY_SECONDS = 45
const TICKS_PER_SECOND = 100
const PROFILES = {
  default: {primary_lost_timeout: '10s'},
  fast: {heartbeat_interval: '250ms', primary_lost_timeout: '2s'},
}

/** Of the agent, what it has started, and its database session. */
async function usage(host) {
  const script = `agent=$(pgrep -f '[a]gent.mjs'); grep VmRSS /proc/$agent/status
    tree() { echo $1; for child in $(pgrep -P $1); do tree $child; done; }
    for pid in $(tree $agent) $(pgrep -f '[o]mm postgres .local'); do cut -d ')' -f 2 /proc/$pid/stat | cut -d ' ' -f 13-16; done`
  const [memory, ...times] = (await host.sh(script)).stdout.trim().split('\n')
  return {
    megabytes: Number(/\d+/.exec(memory)[0]) / 1024,
    ticks: times
      .join(' ')
      .split(' ')
      .reduce((sum, each) => sum + Number(each), 0),
  }
}

async function measureIdle(cluster) {
  const before = await Promise.all(cluster.hosts.map(usage))
  await new Promise((resolve) => setTimeout(resolve, 1000 * IDLE_SECONDS))
  const after = await Promise.all(cluster.hosts.map(usage))
  const percents = after.map(
    ({ticks}, index) => (100 * (ticks - before[index].ticks)) / TICKS_PER_SECOND / IDLE_SECONDS,
  )
  say(
    `An idle agent: ${spread(
      after.map(({megabytes}) => megabytes),
      'MB',
    )}, ${spread(percents, '% of a core')}`,
  )
}

async function measureBusy(lab, cluster) {
  const {turns} = await cluster.losingNothing(() =>
    lab.operator(
      `for n in $(seq $((8 * $(nproc)))); do timeout ${BUSY_SECONDS} sh -c 'while :; do :; done' & done; wait`,
    ),
  )
  say(`With eight busy loops a core for ${BUSY_SECONDS} s: ${turns.length - 1} failovers`)
  expect(turns).toHaveLength(1)
}

it('cuts the power of the primary, at the defaults and with the fast profile', async () => {
  const lab = await startLab({hosts: 3})
  try {
    const cluster = new HaCluster(lab, POSTGRESQL, [{}, {}, {}], PROFILES.default)
    await cluster.install()
    await measureIdle(cluster)
    await measureBusy(lab, cluster)
    for (const [name, profile] of Object.entries(PROFILES)) {
      Object.assign(cluster.spec.global.ha, profile)
      cluster.saveSpec()
      await cluster.ok(['install-mogha', '-y'])
      const pauses = []
      for (let round = 0; round < ROUNDS; round++) {
        const primary = await cluster.whole()
        const report = await cluster.losingNothing(async () => {
          await primary.powerCut()
          await new Promise((resolve) => setTimeout(resolve, 500))
        }, cluster.hosts)
        pauses.push(report.longestPauseMs / 1000)
        await primary.boot()
      }
      say(`Pause after a power cut, ${name} profile: ${spread(pauses)}`)
      await cluster.whole()
    }
    const handovers = []
    for (let round = 0; round < ROUNDS; round++)
      handovers.push((await cluster.losingNothing(() => cluster.ok(['switchover', '-y']))).longestPauseMs / 1000)
    say(`Yardstick, the pause of a planned switchover: ${spread(handovers)}`)
  } finally {
    await lab.stop()
  }
})
