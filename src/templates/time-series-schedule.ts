import {lines, type Script, sh} from '../host/shell.js'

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
  const maintain = (client: Script): Script => sh`
if [ "$(printf '%s\n' ${mayRun} | ${client} 2>/dev/null)" = t ]; then
  statements=$(printf '%s\n' ${ask} | ${client})
  printf '%s\n' ${WITHOUT_WAITING} '\set ON_ERROR_STOP off' "$statements" | ${client} 2>&1 | grep -vE '^(done|skipped)?$' | sed "s/^/$(date -u +%FT%TZ) /"
fi`
  return sh`#!/bin/sh
# Written by ptk. On the primary, makes the coming chunk groups and drops the expired ones.
sleep ${intervalSeconds}
${lines(clients.map(maintain))}
`.text
}
