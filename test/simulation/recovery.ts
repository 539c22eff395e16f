/** Once the faults have ended, an operator runs `start`, and from then on only what ptk names. */
import {until} from './clock.js'
import {RECORD_FILE} from './machine.js'
import {isKnownCommand} from './operator.js'
import {recordIn} from './records.js'

const MOST_COMMANDS = 25
const PAUSE_MS = 8000
const NAMED = /ptk cluster ([a-z-]+)((?: (?:-[niHm]|-f|--upstream|--with) [\w:]+| --force| --full)*)/g
const MORE_FORCE = /(?:add|with|takes) --force/

/** Gives whether a node acknowledges commits in the end. */
export function* followErrors(world, operator) {
  const {referee, machines} = world
  const tries = new Map()
  const triesOf = (line) => tries.get(line) ?? 0
  let named = ['start']
  for (let count = 0; count < MOST_COMMANDS && !referee.writer; count++) {
    // The newest advice first, and force only when the rest has been tried.
    const cost = (line) => triesOf(line) + (line.includes('--force') ? 0.5 : 0)
    const line = named.reduce((best, each) => (cost(each) < cost(best) ? each : best))
    referee.isForced ||= line.includes('--force')
    const process = operator.type(line)
    yield until(() => !process.isAlive)
    if (process.error?.code === 'LOCKED') {
      yield until(() => !machines.some(({isLocked}) => isLocked), 600_000)
      count -= 0.9
      continue
    }
    tries.set(line, triesOf(line) + 1)
    const fresh = commandsIn(process, operator).filter((each) => mayForce(world) || !each.includes('--force'))
    named = [...new Set([...fresh, ...named])]
    yield until(() => referee.writer !== null, PAUSE_MS)
  }
  return referee.writer !== null
}

/**
 * Only once a host is gone for good. A primary's disk that went back in time counts as that, if a failover without it
 * needs more than usual: a standby that has no data, or the standbys of a rule that was never concluded.
 */
function mayForce({machines, referee}) {
  if (machines.some(({isGone}) => isGone) || isFailoverForgotten(machines)) return true
  const isWanting = ({hasSite, database, files}) => {
    const {rules = [], proposed = []} = recordIn(files.get(RECORD_FILE))?.quorum ?? {}
    return hasSite && (!database.data || files.has('half-rewound') || rules.length + proposed.length > 1)
  }
  return referee.hasRolledBackPrimary && machines.some(isWanting)
}

/** Whether every copy of the record that told of the last failover is lost. That too is gone for good. */
function isFailoverForgotten(machines) {
  const mostFailovers = (records) => Math.max(...records.map((record) => record?.failovers ?? 0))
  const kept = machines.map(({files}) => recordIn(files.get(RECORD_FILE)))
  return mostFailovers(machines.map(({lostRecord}) => lostRecord)) > mostFailovers(kept)
}

function commandsIn({said, line}, operator) {
  const text = said.join('\n')
  const lines = [...text.matchAll(NAMED)].map(([, verb, flags]) => verb + flags.replace(' -n c1', ''))
  if (MORE_FORCE.test(text) && !line.includes('--force')) lines.push(`${line} --force`)
  if (/use -f with a spec/.test(text) && !line.includes('-f ')) lines.unshift(`${line} -f spec`)
  const forEachNode = (each) =>
    /-i ID|-H HOST/.test(each)
      ? operator.remembered.nodes.map(({id}) => each.replace(/-i ID|-H HOST/, `-i ${id}`))
      : [each]
  return lines.flatMap(forEachNode).filter(isKnownCommand)
}
