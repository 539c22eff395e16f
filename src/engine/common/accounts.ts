import {linesOf} from '../../host/sections.js'
import type {AccountRequest, Login} from '../engine.js'
import type {Member} from '../member.js'
import {PEER_ACCOUNT} from '../node/peers.js'
import {type Driver, query} from './driver.js'
import {databasesOf} from './extensions.js'

export async function existingAccounts(
  driver: Driver,
  primary: Member,
): Promise<{users: string[]; databases: string[]}> {
  const users = linesOf(await query(driver, primary, 'SELECT rolname FROM pg_roles;'))
  return {users, databases: await databasesOf(driver, primary, 'true')}
}

export function loginsIn({superuserPassword, peerPassword, users}: AccountRequest, superuser: string): Login[] {
  return [
    ...(superuserPassword ? [{name: superuser, password: superuserPassword}] : []),
    ...(peerPassword ? [{name: PEER_ACCOUNT, password: peerPassword}] : []),
    ...users,
  ]
}
