import {inspectingWith} from '../common/inspecting.js'
import type {Inspecting} from '../inspecting.js'
import {checking} from './checking.js'
import {driver} from './driver.js'

const WAL_END = 'CASE WHEN pg_is_in_recovery() THEN pg_last_wal_replay_lsn() ELSE pg_current_wal_lsn() END'

export const inspecting: Inspecting = inspectingWith(driver, checking, {
  wraparoundAge: 2 ** 31,
  slots: {retainedBytes: `pg_wal_lsn_diff(${WAL_END}, restart_lsn)`, isLost: "wal_status = 'lost'", where: 'true'},
  isClient: "backend_type = 'client backend'",
  // The ids of shared row locks wrap around as those of transactions do.
  databaseAge: 'greatest(age(datfrozenxid), mxid_age(datminmxid))',
  tableAge: "CASE WHEN relfrozenxid::text <> '0' THEN age(relfrozenxid) END",
})
