import type {AccountRequest} from '../../engine/engine.js'
import type {Traits} from '../../engine/traits.js'
import {type Problem, usageError} from '../../errors.js'
import type {Ui} from '../../plan/ui.js'
import {randomPassword, type Secret} from '../../secret.js'
import type {ClusterSpec} from '../../spec/types.js'
import {resolveSecret} from '../../state/secrets.js'

export interface Credentials extends Required<AccountRequest> {
  osPassword: Secret | undefined
}

/** A dry run asks for nothing. */
export async function readCredentials(spec: ClusterSpec, ui: Ui, dryRun: boolean): Promise<Credentials> {
  const users = spec.users.map(async ({name, password}) => ({name, password: await resolveSecret(password)}))
  return {
    users: await Promise.all(users),
    osPassword: spec.userPassword && (await resolveSecret(spec.userPassword)),
    superuserPassword: await (spec.dbPassword
      ? resolveSecret(spec.dbPassword)
      : dryRun
        ? randomPassword()
        : ask(spec, ui)),
    peerPassword: randomPassword(),
    databases: spec.databases,
  }
}

async function ask(spec: ClusterSpec, ui: Ui): Promise<Secret> {
  if (!ui.canAsk) {
    const hint = `Set it at ${spec.locate('global')}, for example to \${DB_PASSWORD}.`
    throw usageError('PASSWORD_NEEDED', 'The spec has no db_password, and there is no terminal to ask on.', hint)
  }
  const password = await ui.askSecret(`Password for the database superuser ${spec.user}: `)
  if ((await ui.askSecret('The same again: ')).reveal() === password.reveal()) return password
  throw usageError('PASSWORDS_DIFFER', 'The two passwords differ.')
}

export function checkCredentials(engine: Traits, spec: ClusterSpec, credentials: Credentials): Problem[] {
  const logins = [
    {name: spec.user, password: credentials.superuserPassword, place: spec.locate('global', 'db_password')},
    ...credentials.users.map((user, index) => ({...user, place: spec.locate('global', 'users', index, 'password')})),
  ]
  const problems = logins.flatMap(({name, password, place}) => {
    const fault = engine.requirements.passwordFault(password, name)
    return fault
      ? [{code: 'PASSWORD_REFUSED', message: `The password of ${name} ${fault}.`, hint: `Change it at ${place}.`}]
      : []
  })
  // chpasswd would read a second line as another user's password.
  if (!credentials.osPassword?.reveal().includes('\n')) return problems
  const hint = `Change it at ${spec.locate('global', 'user_password')}.`
  return [...problems, {code: 'PASSWORD_REFUSED', message: 'user_password has a line break.', hint}]
}
