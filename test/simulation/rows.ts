/** Tells, from what happened in a schedule that broke the promise, which known fault of the released logic it shows. */
const isOperator = ({line}) => line !== undefined
const isDone = (process) => process.status !== undefined || /done$/.test(process.outcome ?? '')

export const KNOWN_FAULTS = {
  // A node came back while a standby could not hear of it, and that standby then took over alone.
  'agents readmit a node unheard': ({violation, world: {history}}) =>
    violation.kind === 'lost commit' && !history.some(isOperator) && readmittedUnheard(history, 'mend'),
  'build readmits a node unheard': ({violation, world: {history}}) =>
    violation.kind === 'two primaries' && readmittedUnheard(history, 'build'),
  // The primary's side removed the other zones' nodes, and then made do with a standby of its own zone.
  'a zone scales in the others': ({violation, shape, world}) =>
    violation.kind === 'two primaries' && shape.otherZones && scaledInOtherZones(world),
  // A removed node's copy was written so often that it outranked the others, and a failover went by it.
  'a refreshed copy outranks': ({violation, world: {history}}) =>
    ['lost commit', 'two primaries'].includes(violation.kind) && outranked(history),
}

/** Whether a seed's mix has all that one of them needs, and little else. A search saves time by playing only those. */
export function isPromising({shape, pace, faults, commands}) {
  if (Object.keys(faults).length > 3) return false
  if (pace.commands === 0) return shape.mode === 'full' && shape.zones.length === 3 && faults.power && faults.isolate
  if (shape.otherZones) return faults.split && commands['scale-in']
  if (shape.mode !== 'none' || shape.zones.length !== 3 || !faults.isolate || !commands.failover) return false
  return (
    commands.build || (shape.synchronous === null && commands['scale-in'] && (commands.refresh || commands.comment))
  )
}

export function knownFaultIn(outcome) {
  return Object.keys(KNOWN_FAULTS).find((name) => KNOWN_FAULTS[name](outcome))
}

const lastFailover = (history) => history.findLast(({operation, promoted}) => operation === 'failover' && promoted)
const entryOf = (record, id) => record?.nodes.find((node) => node.id === id)

function readmittedUnheard(history, operation) {
  const failover = lastFailover(history)
  const fenced = failover?.record.nodes.filter(({membership}) => membership === 'fenced') ?? []
  const readmits = (process, {id}) =>
    process.operation === operation &&
    entryOf(process.record, id)?.membership === 'fenced' &&
    ['member', 'counting'].includes(entryOf(process.written, id)?.membership) &&
    process.written.failovers === failover.record.failovers
  const earlier = history.slice(0, history.indexOf(failover))
  return fenced.some((node) => earlier.some((process) => readmits(process, node)))
}

function scaledInOtherZones({history, databases}) {
  const isLeftAlone = ({machine, isPrimary, data}) =>
    isPrimary &&
    data.wal.timeline === 1 &&
    history.some(({operation, record, written}) => {
      const own = entryOf(written, machine.id)
      const isElsewhere = ({zone, membership, cascadeOf}) => zone !== own.zone && membership === 'member' && !cascadeOf
      return (
        operation === 'scale-in' &&
        own &&
        [...record.nodes, ...record.removed].some(({host}) => host === lastFailover(history).promoted) &&
        written.failovers === 0 &&
        record.nodes.some(isElsewhere) &&
        !written.nodes.some(isElsewhere)
      )
    })
  return lastFailover(history) !== undefined && databases.some(isLeftAlone)
}

function outranked(history) {
  const failover = lastFailover(history)
  const removal = history.find(
    (process) =>
      process.operation === 'scale-in' &&
      isDone(process) &&
      process.written?.removed.some(({id}) => entryOf(failover?.record, id)?.membership === 'member'),
  )
  if (!removal) return false
  const rewrites = history.filter(({operation, written}) => ['refresh', 'comment'].includes(operation) && written)
  return (
    rewrites.length > 0 &&
    failover.copies.includes(removal.written.revision) &&
    failover.record.revision >= removal.written.revision
  )
}
