import {loginFor} from '../../cluster/target.js'
import {messageOf, type Problem, PtkError, refuseIfAny} from '../../errors.js'
import {type Plan, type Step, step} from '../../plan/step.js'
import {machineOf} from '../../spec/address.js'
import {secretForm} from '../../spec/secret-form.js'
import type {SecretRef} from '../../spec/types.js'
import {
  forget,
  type KnownCluster,
  knownNames,
  type Logins,
  mapSecrets,
  recall,
  remember,
} from '../../state/local-store.js'
import {isLater} from '../../state/record.js'
import {resolveSecret} from '../../state/secrets.js'
import {trueRecord} from './dump.js'
import {readDump} from './read-dump.js'

/** Adds a dump's clusters to those that this machine knows. */
export async function planLoad(file: string, force: boolean): Promise<Plan> {
  const dumped = await readDump(file)
  const here = new Map<string, KnownCluster | null | 'unreadable'>()
  for (const name of await knownNames()) here.set(name, await recall(name).catch(() => 'unreadable' as const))
  const copies = [...here.values()].filter((known) => typeof known === 'object' && known !== null)
  const [steps, warnings, problems]: [Step[], string[], Problem[]] = [[], [], []]
  for (const incoming of dumped) {
    const {record} = incoming
    const {name, id, failovers, term, version, revision, claimed} = record
    const namesake = here.get(name)
    if (namesake && (namesake === 'unreadable' || namesake.record.id !== id)) {
      const message = `This machine has ${namesake === 'unreadable' ? 'an unreadable copy of a' : 'another'} cluster named ${name}.`
      if (force) warnings.push(`${message} It is forgotten.`)
      else problems.push({code: 'NAME_TAKEN', message, hint: 'Rename that one, or add --force to forget it.'})
    }
    const own = copies.find((known) => known.record.id === id)
    if (own && !isLater(record, trueRecord(own))) {
      if (isLater(trueRecord(own), record))
        warnings.push(
          `This machine's copy of ${name} is newer than the dump's, and ${force ? 'is replaced' : 'stays'}.`,
        )
      if (!force) continue
    }
    // This machine's own logins are known to work here.
    const logins =
      own && !force ? {...own.logins, hosts: {...incoming.logins.hosts, ...ownLogins(own)}} : incoming.logins
    warnings.push(...(await secretWarnings(name, logins)))
    steps.push(
      step(`${own ? 'Update' : 'Add'} cluster ${name}${placesOf(incoming, logins)}`, async () => {
        const zeros = {failovers: 0, term: 0, version: 0, revision: 0, claimed: 0}
        await remember({...record, ...zeros}, logins, {failovers, term, version, revision, claimed})
        if (own && own.record.name !== name && !dumped.some((other) => other.record.name === own.record.name))
          await forget(own.record.name)
      }),
    )
  }
  refuseIfAny(problems)
  return {summary: steps.length > 0 ? `Load ${file}.` : `Nothing to do: ${file} has nothing newer.`, steps, warnings}
}

function ownLogins({record, logins}: KnownCluster): Logins['hosts'] {
  const used = record.nodes.map(({host}) => [machineOf(host), loginFor(logins, host)] as const)
  return {...logins.hosts, ...Object.fromEntries(used)}
}

/** Where later commands would log in, for the operator to judge. */
function placesOf({record}: KnownCluster, logins: Logins): string {
  const routes = record.nodes.map(({host}) => loginFor(logins, host))
  const places = new Set(routes.map(({host, proxy}) => (proxy ? `${host} through ${proxy.host}` : host)))
  return places.size > 0 ? `, on ${[...places].join(', ')}` : ''
}

async function secretWarnings(name: string, logins: Logins): Promise<string[]> {
  const warnings = new Set<string>()
  await mapSecrets(logins, async (secret) => {
    const {written} = secret as SecretRef
    const variable = secretForm(written.reveal()) === 'variable' && /\w+/.exec(written.reveal())?.[0]
    if (variable) return warnings.add(`The logins of ${name} use the environment variable ${variable}.`)
    return resolveSecret({written, origin: `A password of ${name}`}).catch((error: unknown) =>
      warnings.add(`${messageOf(error)} ${error instanceof PtkError ? error.hint : ''}`),
    )
  })
  return [...warnings]
}
