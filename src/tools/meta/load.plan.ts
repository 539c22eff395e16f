import {type Problem, refuseIfAny} from '../../errors.js'
import {destructive, type Plan, type Step, stepsOf} from '../../plan/step.js'
import {type ClusterRecord, isLater} from '../../state/record.js'

export interface DumpedCluster {
  record: ClusterRecord
  /** With the dump's logins alone, and with this machine's own laid over those. */
  logins: Record<LoginSource, LoadedLogins>
}

export type LoginSource = 'dump' | 'merged'

export interface LoadedLogins {
  /** Where later commands would log in, for the operator to judge. */
  routes: string[]
  warnings: string[]
}

export interface LoadFacts {
  dumped: DumpedCluster[]
  /** What this machine knows. The record is null where it cannot be read. */
  here: {name: string; record: ClusterRecord | null}[]
}

export interface LoadSteps {
  /** `formerName` is one that this machine knows the cluster by, and is to forget. */
  'load-cluster': {name: string; logins: LoginSource; formerName: string | null}
}

const step = stepsOf<LoadSteps>()

export function planLoad({dumped, here}: LoadFacts, {file, force}: {file: string; force?: boolean}): Plan {
  const [steps, warnings, problems]: [Step[], string[], Problem[]] = [[], [], []]
  for (const incoming of dumped) {
    const {record} = incoming
    const {name, id} = record
    const namesake = here.find((known) => known.name === name && known.record?.id !== id)
    if (namesake) {
      const message = `This machine has ${namesake.record ? 'another' : 'an unreadable copy of a'} cluster named ${name}.`
      if (force) warnings.push(`${message} It is forgotten.`)
      else problems.push({code: 'NAME_TAKEN', message, hint: 'Rename that one, or add --force to forget it.'})
    }
    const own = here.find((known) => known.record?.id === id)?.record
    const isOlder = own && isLater(own, record)
    if (isOlder)
      warnings.push(`This machine's copy of ${name} is newer than the dump's, and ${force ? 'is replaced' : 'stays'}.`)
    if (own && !isLater(record, own) && !force) continue
    // This machine's own logins are known to work here.
    const logins = own && !force ? 'merged' : 'dump'
    const {routes, warnings: doubts} = incoming.logins[logins]
    warnings.push(...doubts)
    const formerName = own && !dumped.some((other) => other.record.name === own.name) ? own.name : null
    const title = `${own ? 'Update' : 'Add'} cluster ${name}${routes.length > 0 ? `, on ${routes.join(', ')}` : ''}`
    const load = step('load-cluster', title, {name, logins, formerName})
    steps.push(namesake || isOlder ? destructive(load) : load)
  }
  refuseIfAny(problems)
  return {summary: steps.length > 0 ? `Load ${file}.` : `Nothing to do: ${file} has nothing newer.`, steps, warnings}
}
