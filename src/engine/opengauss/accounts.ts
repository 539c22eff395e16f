import {PtkError} from '../../errors.js'
import {linesOf} from '../../host/sections.js'
import type {DatabaseSpec} from '../../spec/types.js'
import {execute} from '../common/driver.js'
import {connectionUri, PEER_ACCOUNT} from '../common/peers.js'
import {identifier, literal} from '../common/quoting.js'
import type {Accounts, Login} from '../engine.js'
import type {Member} from '../member.js'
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

export const accounts: Accounts = {
  remoteSuperuser: false,
  connectionString: connectionUri,
  async ensure(primary, {superuserPassword, peerPassword, users, databases}) {
    const listed = async (query: string): Promise<string[]> => linesOf(await execute(driver, primary, query))
    const [roles, existing] = await Promise.all([
      listed('SELECT rolname FROM pg_roles;'),
      listed('SELECT datname FROM pg_database;'),
    ])
    const peer = {name: PEER_ACCOUNT, password: peerPassword}
    for (const login of [{name: primary.cluster.user, password: superuserPassword}, peer, ...users]) {
      await ensureLogin(primary, login, roles.includes(login.name))
    }
    for (const database of databases) await ensureDatabase(primary, database, existing.includes(database.name))
  },
}

async function ensureLogin(primary: Member, {name, password}: Login, exists: boolean): Promise<void> {
  // At boot, a former primary asks the others whom they would follow, which only a monitor may see.
  const rights = name === PEER_ACCOUNT ? ' MONADMIN' : ''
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
