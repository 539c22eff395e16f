import {type Findings, label} from './findings.js'
import type {GlobalSection} from './generated.js'
import {present} from './node.js'
import {readSecretRef} from './secret-ref.js'
import type {Checked} from './shape.js'
import type {DatabaseSpec, UserSpec} from './types.js'

const BUILT_IN_DATABASES = ['postgres', 'template0', 'template1']

function reportRepeatedNames(global: Checked<GlobalSection>, list: 'users' | 'databases', findings: Findings): void {
  const seen = new Set<string>()
  for (const [index, entry] of (global[list] ?? []).entries()) {
    if (entry?.name === undefined) continue
    if (seen.has(entry.name)) {
      findings.error(['global', list, index, 'name'], `global.${list} lists ${entry.name} twice.`, 'Keep one of them.')
    }
    seen.add(entry.name)
  }
}

export function readUsers(global: Checked<GlobalSection>, superuser: string, findings: Findings): UserSpec[] {
  reportRepeatedNames(global, 'users', findings)
  return (global.users ?? []).flatMap((user = {}, index) => {
    const path = ['global', 'users', index]
    const password = readSecretRef(user.password, [...path, 'password'], findings)
    const from = present(user.from)
    if (user.name === superuser) {
      const suggestion = 'Give applications a user of their own. The superuser has db_password.'
      findings.error([...path, 'name'], `${superuser} is the superuser, which exists already.`, suggestion)
    }
    if (!user.from?.length && !global.hba?.length && !findings.isRejected([...path, 'from'])) {
      const message = `${label(path)} has no address to log in from.`
      findings.warn(path, message, 'Add `from: [192.0.2.0/24]` with the range of your applications.')
    }
    return user.name !== undefined && password ? [{name: user.name, password, from}] : []
  })
}

export function readDatabases(global: Checked<GlobalSection>, superuser: string, findings: Findings): DatabaseSpec[] {
  reportRepeatedNames(global, 'databases', findings)
  const owners = new Set([superuser, ...Array.from(global.users ?? [], (user) => user?.name)])
  const ownersAreKnown = !owners.has(undefined) && !findings.isRejected(['global', 'users'])
  return (global.databases ?? []).flatMap(({name, owner, encoding} = {}, index) => {
    const path = ['global', 'databases', index]
    if (owner !== undefined && ownersAreKnown && !owners.has(owner)) {
      findings.error(
        [...path, 'owner'],
        `the owner ${owner} is not in global.users.`,
        'Add it there, or remove `owner`.',
      )
    }
    if (name !== undefined && BUILT_IN_DATABASES.includes(name)) {
      findings.error([...path, 'name'], `the database ${name} is built in.`, 'Choose another name.')
    }
    return name === undefined ? [] : [{name, owner, encoding}]
  })
}
