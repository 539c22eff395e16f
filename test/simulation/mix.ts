/** What a seed plays with. Most seeds use only a few kinds of fault and of command, so that long sequences of those come up. */
import {drawShape} from './cluster.js'

const FAULT_SHARES = {
  ...{power: 8, isolate: 8, link: 6, split: 5, kill: 3, oneWay: 2, operatorLink: 1, crash: 1, killAgent: 1},
  ...{freezeServer: 1, freezeAgent: 1, freezeBoth: 1, loseRecord: 2, gone: 1, snapshot: 1},
}
const CHANGE_SHARES = {build: 5, 'scale-in': 5, 'scale-out': 2, demote: 2, promote: 1, apply: 2}
const OTHER_SHARES = {switchover: 3, start: 2, refresh: 3, comment: 1, stop: 1, restart: 1}

export function drawMix(random) {
  const shape = drawShape(random)
  const pace = drawPace(random, shape)
  const some = (shares, counts) =>
    Object.fromEntries(Array.from({length: random.pick(counts)}, () => [random.weighted(shares), random.between(1, 2)]))
  const faults = some(FAULT_SHARES, [1, 2, 2, 3, 5, 8])
  const commands = {
    failover: random.pick([0, 1, 2, 2]),
    ...some(CHANGE_SHARES, [1, 1, 2, 4]),
    ...some(OTHER_SHARES, [0, 1, 1, 3]),
  }
  // The released ptk installs the cluster, and the operators then have the current one.
  return {shape, pace, faults, commands, isMigrated: random.chance(0.15) && pace.commands > 0}
}

function drawPace(random, shape) {
  return {
    moves: random.between(6, 13),
    /** The share of the moves that are commands. */
    commands: shape.mode !== 'none' && random.chance(0.4) ? 0 : random.pick([0.4, 0.6]),
    /** The share of the moves that come in the middle of an operation. */
    haste: random.pick([0, 0, 0.3, 0.7]),
    /** With more faults than this at once, the next move ends one. */
    overlap: random.pick([1, 1, 2, 2, 3, 5]),
    /** The share of the faults that are followed by another as they end. */
    relays: random.pick([0, 0.5, 0.9]),
    repeats: random.pick([0, 0.3]),
    writes: random.pick([1, 0.5, 0.15]),
    lag: random.pick([0, 0.5, 0.95]),
    late: random.pick([0, 0, 0, 0.01]),
    silenceMs: random.pick([15_000, 15_000, 100_000]),
    isSkewed: random.chance(0.15),
  }
}
