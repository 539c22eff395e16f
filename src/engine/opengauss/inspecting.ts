import {inspectingWith} from '../common/inspecting.js'
import type {Inspecting} from '../inspecting.js'
import {checking} from './checking.js'
import {driver} from './driver.js'

const WAL_END =
  'CASE WHEN pg_is_in_recovery() THEN (SELECT lsn FROM pg_last_xlog_replay_location()) ELSE pg_current_xlog_location() END'

/** The ids below 3 are marks. The server's own `age` would use up an id. */
function ageOf(column: string): string {
  return `CASE WHEN ${column}::text::bigint > 2 THEN txid_snapshot_xmax(txid_current_snapshot()) - ${column}::text::bigint END`
}

export const inspecting: Inspecting = inspectingWith(driver, checking, {
  // Its ids have 64 bits.
  wraparoundAge: null,
  // A standby has idle copies of the primary's slots, which the primary moves on.
  slots: {
    retainedBytes: `pg_xlog_location_diff(${WAL_END}, restart_lsn)`,
    isLost: 'false',
    where: 'active OR NOT pg_is_in_recovery()',
  },
  // The server's own threads have no port, and a client on the socket has -1.
  isClient: 'client_port IS NOT NULL AND client_port <> 0',
  databaseAge: ageOf('datfrozenxid64'),
  tableAge: ageOf('relfrozenxid64'),
})
