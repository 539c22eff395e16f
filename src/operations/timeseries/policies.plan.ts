import type {Observation} from '../../cluster/observation.js'
import {type Action, destructive, type Plan} from '../../plan/step.js'
import type {Policy} from './policies.js'
import {lossWarning, type Transaction, transaction} from './transaction.plan.js'

/** What some statements did to the policies of a database, in a transaction that was then rolled back. */
export interface PolicyTrial {
  database: string
  statements: string
  before: Policy[]
  after: Policy[]
  /** The tables that would keep their rows for less time, with that time. */
  shortened: {table: string; duration: string}[]
}

export function policyDifferences({database, before, after}: PolicyTrial): string[] {
  const textOf = (policy: Policy): string =>
    `policy ${policy.name} in ${database}: ${policy.duration === '00:00:00' ? 'for ever' : policy.duration}, in chunk groups of ${policy.chunk_group_duration}${policy.default ? ', the default' : ''}`
  const [was, will] = [before.map(textOf), after.map(textOf)]
  return [
    ...was.filter((line) => !will.includes(line)).map((line) => `- ${line}`),
    ...will.filter((line) => !was.includes(line)).map((line) => `+ ${line}`),
  ]
}

export function changePolicies(cluster: Observation, change: Omit<Transaction, 'member'>): Action {
  return transaction(cluster, 'change-policies', `Change the policies of ${change.database}`, change)
}

export function planPolicyChange(cluster: Observation, trial: PolicyTrial, summary: string): Plan {
  const differences = policyDifferences(trial)
  if (differences.length === 0) return {summary: 'Nothing to do: the policies are as asked.', steps: []}
  const change = changePolicies(cluster, trial)
  return {
    summary: [summary, ...differences].join('\n  '),
    warnings: trial.shortened.map(({table, duration}) => lossWarning(table, duration)),
    steps: [trial.shortened.length > 0 ? destructive(change) : change],
  }
}

export function planDropPolicies(cluster: Observation, trial: PolicyTrial, names: readonly string[]): Plan {
  const unknown = names.filter((name) => !trial.before.some((policy) => policy.name === name))
  return {
    ...planPolicyChange(cluster, trial, `Drop ${names.join(', ')}.`),
    warnings: unknown.map((name) => `There is no policy ${name}.`),
  }
}
