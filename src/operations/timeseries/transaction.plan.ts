/** The steps that change a policy or a table. Each is one transaction on the primary. */
import {requirePrimary} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import type {NodeContext} from '../../engine/member.js'
import {type Action, allOrNothing, stepsOf} from '../../plan/step.js'

export interface Transaction {
  member: NodeContext
  database: string
  statements: string
}

export interface TransactionSteps {
  'change-policies': Transaction
  'create-series-table': Transaction
  'convert-table': Transaction
  'set-table-policy': Transaction
}

const step = stepsOf<TransactionSteps>()

export function transaction(
  cluster: Observation,
  kind: keyof TransactionSteps,
  title: string,
  {database, statements}: Omit<Transaction, 'member'>,
): Action {
  return allOrNothing(step(kind, title, {member: requirePrimary(cluster), database, statements}))
}

export function lossWarning(table: string, duration: string): string {
  return `The next maintenance drops the rows of ${table} that are older than ${duration}.`
}
