import {setTimeout as sleep} from 'node:timers/promises'
import {expect, it} from 'vitest'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {HaCluster} from '../test/e2e/support/ha.js'
import {pausesDuring, requireStreaming} from './support/clients.js'
import {ptk} from './support/contenders.js'
import {inTurn, report, say, spread} from './support/figures.js'
import {inLab} from './support/labs.js'
import {patroni} from './support/patroni.js'

const ROUNDS = 3
const IDLE_SECONDS = 15
const BUSY_SECONDS = 25
const TICKS_PER_SECOND = 100
const DEFAULT_PROFILE = {heartbeat_interval: '1s', primary_lost_timeout: '10s'}
const FAST_PROFILE = {heartbeat_interval: '250ms', primary_lost_timeout: '2s'}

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
  await sleep(1000 * IDLE_SECONDS)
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

/** One power cut, with a client on each cluster that has its primary there. Gives the pause of each. */
async function cutPower(host, contenders, moment = async () => undefined) {
  let cut
  const waiting = new Set(contenders)
  const done = new Promise((resolve) => (cut = resolve))
    .then(moment)
    .then(() => host.powerCut())
    // What was on its way arrives, and is not taken for the first writes after the pause.
    .then(() => sleep(500))
  const writing = (contender) => () => {
    waiting.delete(contender)
    if (waiting.size === 0) cut()
    return done
  }
  const pauses = await Promise.all(contenders.map((contender) => pausesDuring(contender, writing(contender))))
  await host.boot()
  return pauses.map(({longest}) => longest)
}

async function besidePatroni(ours, rival, round) {
  const {primary} = await rival.settled()
  if ((await ours.cluster.whole()) !== primary) await ours.switchover(null, primary)
  for (const contender of [ours, rival]) expect(await requireStreaming(contender, POSTGRESQL)).toBe(primary)
  // Patroni's pause depends on how long ago it renewed its lease, so the cuts are spread evenly over its loop.
  const share = (0.5 + (round % ROUNDS)) / ROUNDS
  const [pause, rivalPause] = await cutPower(primary, [ours, rival], () => rival.awaitLoop(primary, share))
  await rival.start(primary)
  return {pause, rivalPause}
}

async function useProfile(cluster, profile) {
  await cluster.whole()
  Object.assign(cluster.spec.global.ha, profile)
  cluster.saveSpec()
  await cluster.ok(['install-mogha', '-y'])
  await cluster.whole()
}

it('cuts the power of the primary, beside Patroni, and then with the fast profile', () =>
  inLab(3, async (lab) => {
    const cluster = new HaCluster(lab, POSTGRESQL, [{}, {}, {}], DEFAULT_PROFILE)
    const [ours, rival] = [ptk(lab, POSTGRESQL, cluster), patroni(lab, POSTGRESQL)]
    await ours.install()
    await Promise.all([measureIdle(cluster), rival.install()])

    const {cuts} = await inTurn(ROUNDS, {cuts: (round) => besidePatroni(ours, rival, round)})
    const [pauses, rivalPauses] = ['pause', 'rivalPause'].map((side) => cuts.map((cut) => cut[side]))
    report('Pause after the primary loses power', ['ptk', pauses], ['Patroni', rivalPauses], 0.5)

    await rival.stop()
    await useProfile(cluster, FAST_PROFILE)
    const {fast} = await inTurn(ROUNDS, {fast: async () => (await cutPower(await cluster.whole(), [ours]))[0]})
    say(`The same with the fast profile: ${spread(fast)}`)

    await useProfile(cluster, DEFAULT_PROFILE)
    await measureBusy(lab, cluster)
  }))
