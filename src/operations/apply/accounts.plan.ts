/** The part of `apply` that adds users and databases. They are never removed, since that deletes data. */
import type {NodeContext} from '../../engine/member.js'
import {onlyIf, stepsOf} from '../../plan/step.js'
import type {ClusterSpec} from '../../spec/types.js'
import type {Goal} from './goal.plan.js'
import type {Part} from './part.js'

export interface ExistingAccounts {
  users: string[]
  databases: string[]
}

export interface AccountSteps {
  'add-accounts': {member: NodeContext; users: string[]; databases: ClusterSpec['databases']}
}

const step = stepsOf<AccountSteps>()

export function missingUsers(spec: ClusterSpec, existing: ExistingAccounts): string[] {
  return spec.users.map(({name}) => name).filter((name) => !existing.users.includes(name))
}

export function accountsPart({spec, primary}: Goal, existing: ExistingAccounts): Part {
  const users = missingUsers(spec, existing)
  const databases = spec.databases.filter(({name}) => !existing.databases.includes(name))
  const differences = [...users.map((name) => `+ user ${name}`), ...databases.map(({name}) => `+ database ${name}`)]
  const add = step('add-accounts', 'Create the accounts and databases', {member: primary, users, databases})
  return {differences, steps: [onlyIf(differences.length > 0, add)]}
}
