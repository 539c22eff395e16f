import {type Script, shellProgram} from '../../host/shell.js'
import maintain from './maintain.sh'

/** Whatever the database's defaults are. Its zone is left alone, since a new table takes that. */
export const SESSION_OPTIONS = Object.entries({
  search_path: 'pg_catalog',
  statement_timeout: '0',
  client_min_messages: 'warning',
  datestyle: 'ISO',
  intervalstyle: 'postgres',
  default_transaction_isolation: 'read\\ committed',
})
  .map(([name, value]) => `-c ${name}=${value}`)
  .join(' ')

/** A commit that waited for a standby would keep the table locked meanwhile. What a failover loses is done again. */
export const WITHOUT_WAITING = 'SET synchronous_commit = local;'

/** They are shared out among tables and kinds, so that those which keep failing crowd out no other. */
const MOST_ACTIONS = 200

/** Each client is for one database. */
export function maintenanceScript(clients: readonly Script[], intervalSeconds: number): string {
  const mayRun = `SELECT NOT pg_is_in_recovery() AND EXISTS (SELECT 1 FROM pg_namespace JOIN pg_user ON usesysid = nspowner
    WHERE nspname = 'timeseries_catalog' AND usename = current_user);`
  const ask = `${WITHOUT_WAITING}
SELECT CASE WHEN problem IS NULL THEN timeseries_catalog.statement_for(relation, action, starts, ends)
  ELSE format('SELECT %L;', action || ': ' || relation || ': ' || problem) END
FROM timeseries_catalog.due() 
ORDER BY row_number() OVER (PARTITION BY relation, action ORDER BY abs(extract(epoch FROM ends - now()))) LIMIT ${MOST_ACTIONS};`
  return shellProgram(maintain, {
    interval_seconds: intervalSeconds,
    may_run: mayRun,
    list_due: ask,
    without_waiting: WITHOUT_WAITING,
    with_clients: clients.map((client) => client.text),
  }).text
}
