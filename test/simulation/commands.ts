/** The commands that an operator may type while there are faults. None is forced. */
import {RECORD_FILE} from './machine.js'
import {recordIn} from './records.js'

const MOST_NODES = 5
const MOST_TRIES = 6

/** Each gets the nodes as the operator would know them, and gives a command line or null. */
const COMMANDS = {
  switchover: ({random, any}) => (random.chance(0.5) ? 'switchover' : `switchover -i ${any().id}`),
  failover: ({random, any}) => (random.chance(0.85) ? 'failover' : `failover -i ${any().id}`),
  build: ({random, favouring, isIdle}) => `build -i ${favouring(isIdle).id}${random.chance(0.15) ? ' --full' : ''}`,
  start: ({random, favouring, isIdle}) => (random.chance(0.6) ? 'start' : `start -i ${favouring(isIdle).id}`),
  stop: ({random, any}) => (random.chance(0.2) ? 'stop' : `stop -i ${any().id}`),
  restart: ({random, any}) => (random.chance(0.4) ? 'restart' : `restart -i ${any().id}`),
  refresh: () => 'refresh',
  comment: ({world}) => `comment --with comment${++world.uniques}`,
  'scale-in': ({favouring, isHidden}) => `scale-in -i ${favouring(isHidden).id}`,
  'scale-out'({world, random, nodes, any}) {
    const begun = nodes.find(({membership, movedBy}) => ['joining', 'counting'].includes(membership) && !movedBy)
    const isFree = ({hasSite, name}) => !hasSite && !nodes.some(({host}) => host === name)
    const host = begun?.host ?? (nodes.length < MOST_NODES ? world.machines.findLast(isFree)?.name : undefined)
    const upstream = !begun && random.chance(0.2) ? ` --upstream ${any().host}` : ''
    return host ? `scale-out -H ${host} --with ${begun?.zone ?? any().zone}${upstream}` : null
  },
  promote: ({favouring}) => `promote -i ${favouring(({cascadeOf}) => cascadeOf !== null).id}`,
  demote: ({random, any}) => `demote -i ${any().id}${random.chance(0.75) ? ` --upstream ${any().host}` : ''}`,
  apply: ({random}) => `apply --with ${random.between(0, 3)}`,
}

/** These make sense only in some situations, and an operator mostly types them then. */
const IS_CALLED_FOR = {
  failover: ({nodes, isHidden, databaseOf}) =>
    !nodes.some((node) => !isHidden(node) && node.membership !== 'fenced' && databaseOf(node).isPrimary),
  build: (view) => !IS_CALLED_FOR.failover(view) && view.nodes.some(view.isIdle),
  'scale-in': (view) => !IS_CALLED_FOR.failover(view) && (view.nodes.some(view.isHidden) || view.random.chance(0.3)),
  refresh: ({nodes, isHidden, random}) => random.chance(0.1 + nodes.filter(isHidden).length / nodes.length),
  comment: (view) => IS_CALLED_FOR.refresh(view),
  switchover: (view) => !IS_CALLED_FOR.failover(view),
}

/** Picks one of the commands that have a weight, and the side of the network to type it on. Gives its name. */
export function chooseCommand(world, operator, weights) {
  const {random, machines} = world
  const sides = machines.filter(({hasSite, isOn}) => hasSite && isOn)
  const isCareful = random.chance(0.85)
  for (let tries = 0; ; tries++) {
    const name = random.weighted(weights)
    operator.beside = (random.chance(0.9) && random.pick(sides)) || null
    if (!isCareful || (IS_CALLED_FOR[name]?.(viewOf(world, operator)) ?? true)) return name
    if (tries === MOST_TRIES) return null
  }
}

export function lineOf(world, operator, name) {
  return COMMANDS[name](viewOf(world, operator))
}

/** How often it is typed again at once. That is most tempting with what looks harmless. */
export function repeatsOf({random, pace}, name) {
  if (['refresh', 'comment'].includes(name)) return random.between(0, 6)
  return random.chance(pace.repeats) ? random.between(1, 2) : 0
}

function viewOf(world, operator) {
  const {random, network} = world
  const {nodes} = recordIn(operator.beside?.files.get(RECORD_FILE)) ?? operator.remembered
  const any = () => random.pick(nodes)
  const databaseOf = ({host}) => world.machineAt(host).database
  const isHidden = ({host}) => !network.isOpen(operator, world.machineAt(host))
  const isIdle = (node) => !isHidden(node) && !databaseOf(node).canAcknowledge && !databaseOf(node).upstream
  const favouring = (isLikely) => (random.chance(0.8) && random.pick(nodes.filter(isLikely))) || any()
  return {world, random, nodes, any, favouring, databaseOf, isHidden, isIdle}
}
