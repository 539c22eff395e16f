/** Random operations under random faults, with clients that write to every node that will take it. */
import {TestCluster} from '../e2e/support/cluster.js'
import {startLab} from '../lab/index.js'
import {diceFor} from './dice.js'
import {OPERATIONS, QUICK_HA} from './operations.js'
import {playRound} from './round.js'

const DISK_MEGABYTES = 8000

/**
 * Gives the title of each operation that a fault struck. It stops after `minutes`, or after one round for each name in
 * `script`. An even seed begins with HA on.
 */
export async function campaign({engine, seed, minutes = Infinity, script, say}) {
  const lab = await startLab({hosts: 4, diskMegabytes: DISK_MEGABYTES})
  const history = []
  const note = (line) =>
    history.push(`  ${new Date().toISOString().slice(11, 23)} ${line.replaceAll('\n', '\n      ')}`)
  try {
    const [older, newer] = await engine.minorPair(lab)
    const backup = {path: '/media/shared', retention_redundancy: 1}
    const cluster = TestCluster.ofSize(lab, engine, 3, {synchronous: 1, backup, ...(seed % 2 === 0 && {ha: QUICK_HA})})
    await cluster.installFrom(older)
    const deadline = Date.now() + minutes * 60_000
    const struck = []
    for (let round = 1; round <= (script?.length ?? Infinity) && Date.now() < deadline; round++) {
      history.push(`Round ${round}`)
      const operations = script ? [script[round - 1]] : Object.keys(OPERATIONS)
      const title = await playRound({cluster, newer, operations, dice: diceFor(seed, round), note})
      if (title) struck.push(title)
      say(`seed ${seed}, round ${round}: ${title ?? 'the command ended before the fault'}`)
    }
    return struck
  } catch (error) {
    throw new Error(`Seed ${seed} failed: ${error.message}\n${history.join('\n')}`, {cause: error})
  } finally {
    await lab.stop()
  }
}
