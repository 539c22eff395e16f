/** Random operations under random faults that overlap, with clients that write to every node that will take it. */
import {TestCluster} from '../e2e/support/cluster.js'
import {startLab} from '../lab/index.js'
import {TABLE} from '../lab/writer.js'
import {diceFor} from './dice.js'
import {quickHa} from './operations.js'
import {playRound, survey} from './round.js'

const DISK_MEGABYTES = 8000
const MOST_NODES = 5

/** Any 16 seeds in a row give every shape once. */
export function shapeOf(seed) {
  const bits = Number(BigInt(seed) % 16n)
  return {hasHa: bits % 2 === 0, nodes: 2 + ((bits >> 1) % 4), hasTls: bits >= 8}
}

/**
 * Gives counts of what happened. It stops after `minutes`, or after one round for each entry of `script`, which fixes
 * some of that round's draws.
 */
export async function campaign({engine, seed, minutes = Infinity, script, say}) {
  const shape = shapeOf(seed)
  const nodeHosts = Math.min(shape.nodes + 1, MOST_NODES)
  // With two nodes, etcd needs a third host.
  const lab = await startLab({hosts: nodeHosts + (shape.nodes === 2 ? 1 : 0), diskMegabytes: DISK_MEGABYTES})
  const history = []
  const note = (line) =>
    history.push(`  ${new Date().toISOString().slice(11, 23)} ${line.replaceAll('\n', '\n      ')}`)
  const counts = {}
  const tally = (name, count = 1) => (counts[name] = (counts[name] ?? 0) + count)
  say(`seed ${seed}: ${shape.nodes} nodes, HA ${shape.hasHa ? 'on' : 'off'}, TLS ${shape.hasTls ? 'on' : 'off'}`)
  try {
    const stage = {
      shape,
      note,
      tally,
      snapshots: new Map(),
      ...(await install(lab, engine, shape, lab.hosts[nodeHosts])),
    }
    const deadline = Date.now() + minutes * 60_000
    for (let round = 1; round <= (script?.length ?? Infinity) && Date.now() < deadline; round++) {
      history.push(`Round ${round}`)
      say(`seed ${seed}, round ${round}: ${await playRound(stage, diceFor(seed, round), script?.[round - 1])}`)
      tally('rounds')
    }
    history.push('After the last round')
    await requireRestorable(stage)
    return counts
  } catch (error) {
    throw new Error(`Seed ${seed} failed: ${error.message}\n${history.join('\n')}`, {cause: error})
  } finally {
    say(`seed ${seed}: ${JSON.stringify(counts)}`)
    await lab.stop()
  }
}

async function install(lab, engine, {nodes, hasHa, hasTls}, witness) {
  const [older, newer] = await engine.minorPair(lab)
  const backup = {path: '/media/shared', retention_redundancy: 1}
  const cluster = TestCluster.ofSize(lab, engine, nodes, {synchronous: 1, backup, ...(hasHa && {ha: quickHa(witness)})})
  await cluster.installFrom(older)
  if (hasTls) await cluster.ok(['gen-cert-files', '-y'])
  await cluster.ok(['backup', 'create', '-y'])
  await lab.operator('cp -a "$PTK_HOME" stale-home')
  return {cluster, newer, witness, secondMachine: await lab.addOperator(), clientMachine: await lab.addOperator()}
}

/** The archive has been through the same faults, and must still give every row. */
async function requireRestorable(stage) {
  const {cluster} = stage
  const rows = await cluster.sql((await survey(stage)).primary, `select count(*) from ${TABLE}`, 'shop')
  await cluster.ok(['backup', 'mark', 'the end', '-y'])
  await cluster.ok(['backup', 'drill', '-y', '-d', 'shop', '-q', `select count(*) >= ${rows} from ${TABLE}`])
}
