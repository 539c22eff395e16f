import {PtkError} from '../../errors.js'
import type {DatabaseSpec} from '../../spec/types.js'
import {existingAccounts, loginsIn} from '../common/accounts.js'
import {execute} from '../common/driver.js'
import type {Accounts, Login} from '../engine.js'
import type {Member} from '../member.js'
import {connectionUri, PEER_ACCOUNT} from '../node/peers.js'
import {identifier, literal} from '../quoting.js'
import {BACKUP_ACCOUNT} from './configuration.js'
import {driver} from './driver.js'

/** No statement with a password may reach a log. */
const SESSION = `
SET log_statement = none;
SET log_min_error_statement = panic;
SET log_min_duration_statement = -1;
\\set VERBOSITY terse
`
/** The server refuses to set a password to what it already is. */
const IS_UNCHANGED = /should not equal to the old|cannot be reused/i

const RIGHTS = new Map([
  // At boot, a former primary asks the others whom they would follow, which only a monitor may see.
  [PEER_ACCOUNT, ' MONADMIN'],
  [BACKUP_ACCOUNT, ' OPRADMIN REPLICATION'],
])

export const accounts: Accounts = {
  remoteSuperuser: false,
  connectionString: connectionUri,
  existing: (primary) => existingAccounts(driver, primary),
  async ensure(primary, request) {
    const {users, databases} = await existingAccounts(driver, primary)
    for (const login of loginsIn(request, primary.cluster.user))
      await ensureLogin(primary, login, users.includes(login.name))
    for (const database of request.databases) await ensureDatabase(primary, database, databases.includes(database.name))
  },
}

async function ensureLogin(primary: Member, {name, password}: Login, exists: boolean): Promise<void> {
  const rights = RIGHTS.get(name) ?? ''
  const statement = `${exists ? 'ALTER' : 'CREATE'} ROLE ${identifier(name)}${exists ? '' : ` LOGIN${rights}`} PASSWORD`
  try {
    await execute(
      driver,
      primary,
      password.map((text) => `${SESSION}${statement} ${literal(text)};`),
    )
  } catch (error) {
    if (!(error instanceof PtkError && IS_UNCHANGED.test(error.message))) throw error
  }
}

async function ensureDatabase(primary: Member, {name, owner, encoding}: DatabaseSpec, exists: boolean): Promise<void> {
  const options = [
    owner === undefined ? '' : ` OWNER ${identifier(owner)}`,
    encoding === undefined ? '' : ` ENCODING ${literal(encoding)}`,
  ]
  if (!exists) await execute(driver, primary, `${SESSION}CREATE DATABASE ${identifier(name)}${options.join('')};`)
  if (owner === undefined) return
  // Owning a database gives no right to create tables in it.
  await primary.site.change(driver.client(primary, name), {
    input: `${SESSION}GRANT ALL ON SCHEMA public TO ${identifier(owner)};`,
  })
}
