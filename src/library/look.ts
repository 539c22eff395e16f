/** The calls that have no plan. */
import type {ClusterStatus} from '../cluster/status.js'
import type {ClusterChoice} from '../cluster/target.js'
import type {SpecProblem} from '../spec/problem.js'
import {Call} from './call.js'
import {callEntry, onCluster} from './entry.js'
import type {Options} from './options.js'
import {type Answer, QUERIES, type Query, type QueryName} from './queries.js'
import {publicSpec, type Spec} from './spec.js'

/** With `host` or `id`, the status lists only that node. */
type StatusChoice = ClusterChoice & {host?: string; id?: number}

const STATUS = {
  status: onCluster(async () => (await import('../diagnostics/status/status.js')).status),
  watch: onCluster(async () => (await import('../diagnostics/status/status.js')).watchStatus),
}

/** Reaches no host. A spec with errors gives `BAD_SPEC`, with each in `details.problems`. */
export function readSpec(file: string, options: Options = {}): Promise<Spec & {warnings: SpecProblem[]}> {
  return Call.once(options, async () => {
    const {spec, warnings} = await (await import('../spec/read.js')).readSpec(file)
    return {...publicSpec(spec), warnings}
  })
}

export function getStatus({host, id, ...cluster}: StatusChoice, options: Options = {}): Promise<ClusterStatus> {
  return Call.once(options, (call) => callEntry(STATUS, 'status', {cluster, host, id}, call) as Promise<ClusterStatus>)
}

/** Gives a fresh status each time it is asked, and keeps its connections until the loop is left. */
export async function* watchStatus(
  {host, id, ...cluster}: StatusChoice,
  options: Options = {},
): AsyncGenerator<ClusterStatus, void> {
  const call = new Call(options)
  let looks: AsyncGenerator<ClusterStatus> | undefined
  try {
    for (;;) {
      // A generator runs in the scope of whoever asks it.
      const look = await call.run(async () => {
        looks ??= (await callEntry(STATUS, 'watch', {cluster, host, id}, call)) as AsyncGenerator<ClusterStatus>
        return looks.next()
      })
      if (look.done) return
      yield look.value
    }
  } finally {
    await looks?.return(undefined)
    call.end()
  }
}

/** Every other command that has no plan. Only `exec` can change a host. */
export function query<Name extends QueryName>(request: Query<Name>, options: Options = {}): Promise<Answer<Name>> {
  const {query: name, ...given} = request
  return Call.once(options, (call) => callEntry(QUERIES, name, given, call) as Promise<Answer<Name>>)
}
