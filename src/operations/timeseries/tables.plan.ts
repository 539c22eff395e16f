import type {Observation} from '../../cluster/observation.js'
import type {TableName} from '../../engine/time-series.js'
import {destructive, type Plan} from '../../plan/step.js'
import {lossWarning, type Transaction, transaction} from './transaction.plan.js'

/** Statements that the server has accepted, in a transaction that was then rolled back. */
type Rehearsed = Omit<Transaction, 'member'>

export interface TablePolicy {
  name: string
  /** Null if it keeps rows for ever. */
  duration: string | null
}

export interface NewTableFacts extends Rehearsed {
  owner: string | undefined
}

export interface TablePolicyFacts extends Rehearsed {
  policy: TablePolicy
}

/** Without a schema of its own, a name may start with one. */
export function tableName(written: string, schema: string | undefined): TableName {
  const dot = schema === undefined ? written.indexOf('.') : -1
  return dot > 0
    ? {schema: written.slice(0, dot), name: written.slice(dot + 1)}
    : {schema: schema ?? 'public', name: written}
}

export function planCreateTable(cluster: Observation, facts: NewTableFacts, table: TableName): Plan {
  return {
    summary: `Create the time-series table ${textOf(table)} in ${facts.database}, owned by ${facts.owner}.`,
    steps: [transaction(cluster, 'create-series-table', `Create ${textOf(table)} and its first chunk groups`, facts)],
  }
}

/** `facts` is null if the table has been converted as asked. */
export function planConvertTable(cluster: Observation, facts: TablePolicyFacts | null, table: TableName): Plan {
  if (!facts) return {summary: `Nothing to do: ${textOf(table)} is a time-series table.`, steps: []}
  const {database, policy} = facts
  return {
    summary: `Convert ${textOf(table)} in ${database} to a time-series table under the policy ${policy.name}.`,
    warnings: ['The table is locked while its rows are copied, and needs room twice.', ...lossUnder(policy, table)],
    steps: [destructive(transaction(cluster, 'convert-table', `Copy ${textOf(table)} into chunk groups`, facts))],
  }
}

export function planTablePolicy(cluster: Observation, facts: TablePolicyFacts, table: TableName): Plan {
  const warnings = lossUnder(facts.policy, table)
  const change = transaction(cluster, 'set-table-policy', `Change the policy of ${textOf(table)}`, facts)
  return {
    summary: `Put ${textOf(table)} under the policy ${facts.policy.name}.`,
    warnings,
    steps: [warnings.length > 0 ? destructive(change) : change],
  }
}

function lossUnder({duration}: TablePolicy, table: TableName): string[] {
  return duration === null ? [] : [lossWarning(textOf(table), duration)]
}

function textOf({schema, name}: TableName): string {
  return `${schema}.${name}`
}
