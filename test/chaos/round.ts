/** One operation under faults that overlap, the way back to Normal, and the checks. */
import {createInterface} from 'node:readline'
import {setTimeout as sleep} from 'node:timers/promises'
import {Clients} from './checks.js'
import {drawRound, titleOf} from './draw.js'
import {BY_THE_AGENTS} from './operations.js'
import {COMMAND_TIMEOUT_MS, Operator, outcomeOf} from './recovery.js'

/** The faults wait so long for the second operator, and then end under that command too. */
const SECOND_OPERATOR_MS = 20_000
const HOLDER_WAIT_MS = 30_000

/** `stage` lasts through the campaign. Gives the round's title. */
export async function playRound(stage, dice, wanted) {
  const scene = {...stage, dice, ...(await survey(stage))}
  const round = drawRound(scene, wanted)
  const {cluster, note, tally} = scene
  note(titleOf(round))
  await clearRemoved(scene)
  const clients = (scene.clients = await Clients.start(scene))
  try {
    await play(scene, round)
    await clients.writer.progress(5)
    const {acknowledged, turns} = await clients.requireAllOn((await survey(stage)).primary)
    tally('acknowledged writes', acknowledged)
    tally('changes of primary', turns.length - 1)
    return titleOf(round)
  } catch (error) {
    await Promise.allSettled([round.loss, ...round.faults].map(async (fault) => fault?.end()))
    note((await cluster.ptk(['status'])).stdout)
    note((await cluster.ptk(['ha', 'history', '--limit', '30'])).stdout)
    for (const host of cluster.lab.hosts) note(`${host.name}:\n${await endOfServerLog(cluster, host)}`)
    throw new Error(`${error.message}\n${await clients.account()}`, {cause: error})
  }
}

export async function survey({cluster, witness}) {
  const {hosts} = cluster.lab
  const status = await cluster.status()
  const hostOf = ({host}) => hosts.find(({address}) => address === host)
  const members = status.nodes.map(hostOf)
  const primary = hostOf(status.nodes.find(({role}) => role === 'primary'))
  const standbys = members.filter((host) => host !== primary)
  const spares = hosts.filter((host) => host !== witness && !members.includes(host))
  return {status, members, primary, standbys, spares, spare: spares[0]}
}

/** A node that was removed while out of reach is left for its operator to clear away. */
async function clearRemoved({cluster, spares}) {
  for (const host of spares) {
    if ((await host.sh(`test -e ${cluster.base}/data`, {check: false})).exitCode !== 0) continue
    await host.sh(`crontab -r -u ${cluster.spec.global.user}`, {check: false})
    await host.powerCut()
    await host.boot()
    await host.sh(`rm -rf ${cluster.base}`)
  }
}

async function play(scene, round) {
  const {cluster, status, dice, note} = scene
  const {args, loss, faults, second} = round
  const rollback = faults.find(({snapshotOf}) => snapshotOf)
  const snapshot = rollback && (await snapshotFor(scene, rollback.snapshotOf))
  await loss?.begin()
  const command = args === BY_THE_AGENTS ? undefined : spawnCommand(scene, args)
  scene.child = command?.child
  await (command?.isDue ?? sleep(dice.between(0, 10_000)))
  const {meanwhile} = await strike(scene, faults, second)
  for (const fault of dice.shuffle(faults.filter((each) => each !== rollback))) {
    await fault.end()
    note(`over: ${fault.title}`)
    await sleep(dice.between(0, 2000))
  }
  const [outcome] = await Promise.all([command?.outcome, meanwhile])

  const operator = new Operator(cluster, note, {hasRivals: Boolean(second || status.ha || rollback)})
  const finish = async () => {
    if (outcome && !outcome.succeeded) await operator.insist(args, outcome.error)
  }
  if (!loss) {
    if (rollback) await rollBack(scene, rollback, snapshot)
    await finish()
  } else {
    // The old primary stays away until the failover is done, unless only --force could do it.
    await (command ? finish().catch(operator.unlessOnlyForced) : sleep(dice.between(0, 8000)))
    // Its links must be open by the time that it boots from the snapshot.
    if (loss.side) await loss.end()
    if (rollback) await rollBack(scene, rollback, snapshot)
    await loss.end()
    note(`over: ${loss.title}`)
  }
  // No agent may overwrite a node that is ahead, nor finish what an operator has begun.
  if (!command) await operator.awaitAgents({mustSucceed: !second && !rollback})
  await operator.restoreOrder()
}

/** `isDue` settles at a drawn moment of a drawn step, or when the command has ended. */
function spawnCommand({cluster, dice, note, tally}, args) {
  const [place, delayMs] = [dice.fraction(), dice.between(0, 100)]
  const child = cluster.spawn([...args, '-y', '--json'], {timeout: COMMAND_TIMEOUT_MS})
  const reached = new Promise((resolve) => {
    createInterface({input: child.stderr}).on('line', (line) => {
      const [, number, total, step] = /^\[(\d+)\/(\d+)\] (.*)/.exec(line) ?? []
      if (step && Number(number) > Math.floor(place * Number(total))) resolve(sleep(delayMs, step))
    })
  })
  const isDue = Promise.race([reached, child.then(() => undefined)]).then((step) => {
    note(step ? `at "${step}"` : 'the command ended before the faults')
    if (step) tally('commands struck at a step')
  })
  return {child, isDue, outcome: later(outcomeOf(child, args.join(' '), note))}
}

/** Returns while every fault still lasts. */
async function strike(scene, faults, second) {
  const {dice, note} = scene
  for (const fault of faults) {
    await fault.begin()
    note(`begun: ${fault.title}`)
    await sleep(dice.between(0, 1500))
  }
  const meanwhile = second && later(runSecondOperator(scene, second))
  await Promise.all([
    sleep(dice.between(2000, 9000)),
    Promise.race([meanwhile, sleep(SECOND_OPERATOR_MS, null, {ref: false})]),
  ])
  return {meanwhile}
}

/** From the PTK_HOME that it had after the install. It tries again only while the cluster is locked. */
async function runSecondOperator({cluster, secondMachine: from, note, tally}, {args, hidden}) {
  const {lab, spec, engine} = cluster
  await lab.operator(`rm -rf second-home; cp -a stale-home second-home`)
  await from.block(hidden)
  const options = {from, home: 'second-home', env: {DB_PASSWORD: engine.password}, timeout: COMMAND_TIMEOUT_MS}
  const words = ['cluster', ...args, '-n', spec.global.cluster_name, '-y', '--json']
  const deadline = Date.now() + SECOND_OPERATOR_MS
  let outcome
  do outcome = await outcomeOf(lab.spawnPtk(words, options), `second operator: ${args.join(' ')}`, note)
  while (outcome.exitCode === 4 && Date.now() < deadline)
  await from.unblock(hidden)
  tally(`second operator: ${outcome.error?.code ?? 'done'}`)
}

/** Half of the time it is one from an earlier round, if this node has one. */
async function snapshotFor({cluster, status, snapshots, dice}, host) {
  const {id} = status.nodes.find((node) => node.host === host.address)
  const earlier = snapshots.get(id)
  if (dice.fraction() < 0.5 && earlier) return earlier
  if (earlier) await host.sh(`rm -rf ${earlier.copy}`)
  snapshots.set(id, await host.snapshot(`${cluster.base}/data`))
  return snapshots.get(id)
}

/** A disk may go back in time only while another node that has the commits can be reached. So this comes last. */
async function rollBack({members, clients, note, tally}, fault, snapshot) {
  const others = members.filter((host) => host !== fault.snapshotOf)
  let holders = []
  for (const deadline = Date.now() + HOLDER_WAIT_MS; holders.length === 0 && Date.now() < deadline; await sleep(500))
    holders = await clients.holdersAmong(others)
  if (holders.length > 0) await fault.snapshotOf.putBack(snapshot)
  tally(holders.length > 0 ? 'snapshots put back' : 'snapshots withheld')
  note(
    holders.length > 0
      ? `the snapshot is put back, with all rows on ${holders.map(({name}) => name)}`
      : 'no other server shows all rows, so the snapshot is withheld',
  )
  await fault.end()
}

/** For a promise that is awaited only later. */
function later(promise) {
  promise.catch(() => undefined)
  return promise
}

async function endOfServerLog({base}, host) {
  const script = `cd ${base}/log/dn_*; tail -n 3 boot.txt startup.txt || :; tail -n 12 "$(ls -t *.log | head -n 1)"`
  return (await host.sh(script, {check: false}).catch(({message}) => ({stdout: message}))).stdout
}
