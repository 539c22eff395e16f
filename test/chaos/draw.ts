/** Draws what a round does. Nothing here touches a host. */
import {FAULTS, powerCut, split} from './faults.js'
import {BY_THE_AGENTS, OPERATIONS, SECOND_OPERATIONS} from './operations.js'

const MOST_PICKS = 100
/** Failovers are where the promise is at stake, so they come up more often. */
const FIRST_CHOICES = [...Object.keys(OPERATIONS), 'failover', 'failover', 'switchover']
const SECOND_CHOICES = [...Object.keys(SECOND_OPERATIONS), 'failover', 'failover']

/** `wanted` may fix the `operation`, the `faults`, and what the `second` operator runs (null for nothing). */
export function drawRound(scene, wanted = {}) {
  const {cluster, status, members, primary, spare, witness, dice} = scene
  cluster.spec.db_servers = status.nodes.map(({host, role}) => ({host, role}))
  const args = firstFit(scene, OPERATIONS, wanted.operation ? [wanted.operation] : FIRST_CHOICES)
  cluster.saveSpec()
  const isFailover = args === BY_THE_AGENTS || args[0] === 'failover'
  const involved = [...members, ...(args[0] === 'scale-out' ? [spare] : []), ...(witness ? [witness] : [])]
  const lost = isFailover ? primary : undefined
  const unharmed = involved.filter((host) => host !== lost)
  Object.assign(scene, {args, hasCommand: args !== BY_THE_AGENTS, involved, lost, unharmed})
  const loss = isFailover ? (dice.fraction() < 0.5 ? powerCut(primary) : split(scene, [primary])) : undefined
  const faults = wanted.faults ? wanted.faults.map((kind) => firstFit(scene, FAULTS, [kind])) : drawFaults(scene)
  return {args, loss, faults, second: drawSecond(scene, [...faults, loss], wanted.second)}
}

function firstFit(scene, table, kinds) {
  for (let pick = 0; pick < MOST_PICKS; pick++) {
    const drawn = table[scene.dice.pick(kinds)](scene)
    if (drawn) return drawn
  }
  throw new Error(`none of ${kinds} fits the cluster`)
}

function drawFaults(scene) {
  const count = scene.dice.between(2, 3)
  const faults = []
  // Several links may fail at once. Each other kind comes once.
  for (const kind of scene.dice.shuffle([...Object.keys(FAULTS), 'link', 'one way'])) {
    const fault = faults.length < count && FAULTS[kind](scene)
    if (fault) faults.push(fault)
  }
  return faults
}

/** The second operator is on the far side of a partition if there is one, and otherwise misses some hosts. */
function drawSecond(scene, faults, kind) {
  const {cluster, dice} = scene
  if (kind === null || (kind === undefined && dice.fraction() < 0.4)) return undefined
  const side = faults.find((fault) => fault?.side)?.side
  const hidden = cluster.lab.hosts.filter((host) => (side ? !side.includes(host) : dice.fraction() < 0.25))
  return {args: firstFit(scene, SECOND_OPERATIONS, kind ? [kind] : SECOND_CHOICES), hidden}
}

export function titleOf({args, loss, faults, second}) {
  const without = second?.hidden.length ? ` without ${second.hidden.map(({name}) => name).join(', ')}` : ''
  return [
    args.join(' ').replace(/ -[pc] \S+/, ''),
    ...[...(loss ? [loss] : []), ...faults].map(({title}) => title),
    ...(second ? [`second operator: ${second.args.join(' ')}${without}`] : []),
  ].join('; ')
}
