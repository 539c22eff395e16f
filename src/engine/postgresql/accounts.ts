import {Secret} from '../../secret.js'
import type {DatabaseSpec} from '../../spec/types.js'
import {existingAccounts, loginsIn} from '../common/accounts.js'
import {execute} from '../common/driver.js'
import type {Accounts, Login} from '../engine.js'
import {connectionUri, PEER_ACCOUNT} from '../node/peers.js'
import {identifier, literal} from '../quoting.js'
import {PASSWORD_METHOD} from './configuration.js'
import {driver} from './driver.js'

/** No statement with a password may reach a log. */
const SESSION = `
SET log_statement = none;
SET log_min_error_statement = panic;
SET log_min_duration_statement = -1;
SET log_min_duration_sample = -1;
SET log_transaction_sample_rate = 0;
SET pg_stat_statements.track_utility = off;
\\set VERBOSITY terse`

export const accounts: Accounts = {
  remoteSuperuser: true,
  connectionString: connectionUri,
  existing: (primary) => existingAccounts(driver, primary),
  async ensure(primary, request) {
    // At boot, a former primary asks the others whom they follow.
    const peerRights = [
      `ALTER ROLE ${PEER_ACCOUNT} REPLICATION VALID UNTIL 'infinity';`,
      `GRANT pg_read_all_settings TO ${PEER_ACCOUNT};`,
    ]
    const statements = [
      SESSION,
      ...loginsIn(request, primary.cluster.user).map(ensureLogin),
      ...(request.peerPassword ? peerRights : []),
      ...request.databases.map(ensureDatabase),
    ]
    await execute(driver, primary, new Secret(statements.join('\n')))
  },
}

function unlessListed(source: string, name: string, statement: string): string {
  return `SELECT ${literal(statement)} WHERE ${literal(name)} NOT IN (SELECT ${source}) \\gexec`
}

function ensureLogin({name, password}: Login): string {
  return `${unlessListed('rolname FROM pg_roles', name, `CREATE ROLE ${identifier(name)}`)}
${name === PEER_ACCOUNT ? `SET password_encryption = '${PASSWORD_METHOD}'` : 'RESET password_encryption'};
ALTER ROLE ${identifier(name)} LOGIN PASSWORD ${literal(password.reveal())};`
}

function ensureDatabase({name, owner, encoding}: DatabaseSpec): string {
  const options = [
    owner === undefined ? '' : ` OWNER ${identifier(owner)}`,
    encoding === undefined ? '' : ` ENCODING ${literal(encoding)} TEMPLATE template0`,
  ]
  return unlessListed('datname FROM pg_database', name, `CREATE DATABASE ${identifier(name)}${options.join('')}`)
}
