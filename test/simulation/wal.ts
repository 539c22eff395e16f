/** A node's WAL is its last record. Records point at the one before, so histories that diverge share their start. */
export const FIRST_RECORD = {previous: null, position: 1, timeline: 1, checkpoint: 1}

export function append(wal, {isCheckpoint = false, timeline = wal.timeline} = {}) {
  const position = wal.position + 1
  return {previous: wal, position, timeline, checkpoint: isCheckpoint ? position : wal.checkpoint}
}

export function contains(wal, record) {
  while (wal.position > record.position) wal = wal.previous
  return wal === record
}
