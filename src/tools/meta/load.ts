import type {Invocation, Outcome} from '../../cluster/run.js'
import {loginFor} from '../../cluster/target.js'
import {messageOf, PtkError} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {operateHere} from '../../plan/operate.js'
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
import type {ClusterRecord} from '../../state/record.js'
import {resolveSecret} from '../../state/secrets.js'
import {trueRecord} from './dump.js'
import {
  type DumpedCluster,
  type LoadedLogins,
  type LoadFacts,
  type LoadSteps,
  type LoginSource,
  planLoad,
} from './load.plan.js'
import {readDump} from './read-dump.js'

/** A cluster of the dump. Its logins hold secrets, and so stay out of the plan. */
interface Incoming {
  record: ClusterRecord
  logins: Record<LoginSource, Logins>
}

/** Adds a dump's clusters to those that this machine knows. */
export async function loadMeta(request: {file: string; force?: boolean}, invocation: Invocation): Promise<Outcome> {
  const incoming = new Map<string, Incoming>()
  const plan = await operateHere(invocation, {
    plan: async () => planLoad(await observeLoad(request.file, incoming), request),
    effects: loadEffects(incoming),
  })
  return {name: request.file, plan, status: null}
}

/** It fills `incoming`, by name. */
async function observeLoad(file: string, incoming: Map<string, Incoming>): Promise<LoadFacts> {
  const clusters = await readDump(file)
  const here = await Promise.all(
    (await knownNames()).map(async (name) => ({name, known: await recall(name).catch(() => null)})),
  )
  const dumped: DumpedCluster[] = []
  for (const {record, logins: dump} of clusters) {
    const own = here.find(({known}) => known?.record.id === record.id)?.known
    const merged = own ? {...own.logins, hosts: {...dump.hosts, ...ownLogins(own)}} : dump
    incoming.set(record.name, {record, logins: {dump, merged}})
    dumped.push({record, logins: {dump: await judgeLogins(record, dump), merged: await judgeLogins(record, merged)}})
  }
  return {dumped, here: here.map(({name, known}) => ({name, record: known && trueRecord(known)}))}
}

function loadEffects(incoming: ReadonlyMap<string, Incoming>): Effects<LoadSteps> {
  return {
    'load-cluster': async ({name, logins: source, formerName}) => {
      const {record, logins} = incoming.get(name) as Incoming
      const {failovers, term, version, revision, claimed} = record
      const zeros = {failovers: 0, term: 0, version: 0, revision: 0, claimed: 0}
      await remember({...record, ...zeros}, logins[source], {failovers, term, version, revision, claimed})
      if (formerName !== null) await forget(formerName)
    },
  }
}

function ownLogins({record, logins}: KnownCluster): Logins['hosts'] {
  const used = record.nodes.map(({host}) => [machineOf(host), loginFor(logins, host)] as const)
  return {...logins.hosts, ...Object.fromEntries(used)}
}

async function judgeLogins({name, nodes}: ClusterRecord, logins: Logins): Promise<LoadedLogins> {
  const routes = nodes
    .map(({host}) => loginFor(logins, host))
    .map(({host, proxy}) => (proxy ? `${host} through ${proxy.host}` : host))
  return {routes: [...new Set(routes)], warnings: await secretWarnings(name, logins)}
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
