/** How the two catalogues describe an entry. Its code is loaded when it is called, so a call pays only for its own. */
import type {Invocation} from '../cluster/run.js'
import {usageError} from '../errors.js'
import type {Call} from './call.js'

export interface Entry<Given, Output, Context> {
  load: () => Promise<(request: Given, context: Context) => Output | Promise<Output>>
  defaults: object
  /** Whether it may reach a cluster, and so needs the services. */
  reachesCluster: boolean
}

/** What an entry is given, beyond its request. */
export type Context = Invocation & Pick<Call, 'emit'>

export type Consent = Partial<Pick<Invocation, 'yes' | 'dryRun' | 'agreed'>>

export type GivenTo<Described> = Described extends Entry<infer Given, unknown, never> ? Given : never
export type OutputOf<Described> = Described extends Entry<never, infer Output, never> ? Output : never

type WithOptional<Full, Defaults> = Omit<Full, keyof Defaults> & Partial<Pick<Full, keyof Defaults & keyof Full>>
type Load<Full, Output> = Entry<Full, Output, Context>['load']

/** The fields of `defaults` become optional. With no `cluster`, as untyped code may call it, none is named. */
export function onCluster<Full, Output, const Defaults extends Partial<Full> | undefined = undefined>(
  load: Load<Full, Output>,
  defaults?: Defaults,
): Entry<WithOptional<Full, Defaults>, Output, Context> {
  return {load: load as never, defaults: {cluster: {}, ...defaults}, reachesCluster: true}
}

/** For what needs only this machine. */
export function here<Full, Output>(load: Load<Full, Output>): Entry<Full, Output, Context> {
  return {load, defaults: {}, reachesCluster: false}
}

export async function callEntry(
  catalogue: Record<string, Entry<never, unknown, Context>>,
  name: string,
  given: object,
  call: Call,
  consent: Consent = {},
): Promise<unknown> {
  const entry = Object.hasOwn(catalogue, name) ? catalogue[name] : undefined
  if (!entry) throw usageError('BAD_USAGE', `There is no ${name}.`, `There are: ${Object.keys(catalogue).join(', ')}.`)
  const [work, services] = await Promise.all([
    entry.load(),
    entry.reachesCluster ? import('../services/index.js').then(({SERVICES}) => SERVICES) : [],
  ])
  const set = Object.entries(given).filter(([, value]) => value !== undefined)
  return work({...entry.defaults, ...Object.fromEntries(set)} as never, {
    operation: name,
    commandLine: call.options.commandLine ?? `${name}, through the library`,
    yes: consent.yes === true,
    dryRun: Boolean(consent.dryRun),
    agreed: consent.agreed,
    services,
    ui: call.ui,
    signal: call.options.signal,
    onChange: () => call.noteChange(),
    emit: (event) => call.emit(event),
  })
}
