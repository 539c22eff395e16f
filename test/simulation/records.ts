/** Writing and parsing JSON would take most of the time, so a stored record is a number that stands for it. */
let stored = []

export function forgetRecords() {
  stored = []
}

export function textOf(record) {
  if (stored.at(-1) !== record) stored.push(record)
  return `#${stored.length - 1}`
}

/** For looking only. Null if the file is missing or damaged. */
export function recordIn(text = '') {
  const at = text.indexOf('#')
  return at < 0 ? null : stored[Number(text.slice(at + 1))]
}

/** As with a real file, no two reads give the same record or the same nodes. */
export function parse(text) {
  const record = recordIn(text)
  return record && {...record, nodes: record.nodes.map((node) => ({...node}))}
}

export function describeRecord(record) {
  const {term, version, claimed, failovers, exclusions, revision, nodes, synchronous, quorum, failover, handover} =
    record
  const node = ({id, membership, cascadeOf}) =>
    `${id}${membership === 'member' ? '' : ` ${membership}`}${cascadeOf ? ` under ${cascadeOf}` : ''}`
  const rule = ({primary, count, confirmers, etcd}) =>
    `(${primary}: ${count} of ${confirmers}${etcd ? ` ${etcd}` : ''})`
  return [
    term === undefined
      ? `order ${failovers}.${exclusions}.${revision}`
      : `order ${term}.${version}.${revision} claimed ${claimed}`,
    nodes.map(node).join(', '),
    `synchronous ${synchronous}`,
    quorum && `rules ${quorum.rules.map(rule).join(' ')}`,
    quorum?.proposed.length && `proposed ${quorum.proposed.map(rule).join(' ')}`,
    quorum?.lossy && `lossy by ${quorum.lossy}`,
    failover && `failover to ${failover.to}${failover.isAgreed ? ', agreed' : ''}`,
    handover && `switchover to ${handover.to}`,
  ]
    .filter(Boolean)
    .join('; ')
}
