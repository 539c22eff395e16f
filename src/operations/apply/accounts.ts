/** The part of `apply` that adds users and databases. */
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {refuseIfAny} from '../../errors.js'
import {step} from '../../plan/step.js'
import type {ClusterSpec} from '../../spec/types.js'
import {checkCredentials, type Credentials} from '../install/credentials.js'
import type {Part} from './part.js'

/** Accounts and databases are only ever added, since removing one deletes data. */
export async function accountsPart(
  {engine}: Observation,
  primary: ObservedNode,
  spec: ClusterSpec,
  readCredentials: () => Promise<Credentials>,
): Promise<Part> {
  const existing = await engine.accounts.existing(primary)
  const users = spec.users.filter(({name}) => !existing.users.includes(name))
  const databases = spec.databases.filter(({name}) => !existing.databases.includes(name))
  const differences = [...users.map(({name}) => `+ user ${name}`), ...databases.map(({name}) => `+ database ${name}`)]
  if (differences.length === 0) return {differences, steps: []}
  const credentials = users.length > 0 ? await readCredentials() : undefined
  if (credentials) refuseIfAny(checkCredentials(engine, spec, credentials))
  const logins = credentials?.users.filter(({name}) => !existing.users.includes(name)) ?? []
  return {
    differences,
    steps: [
      step('Create the accounts and databases', () => engine.accounts.ensure(primary, {users: logins, databases})),
    ],
  }
}
