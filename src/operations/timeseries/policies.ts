/** Retention policies. The server holds their rules, so each change is tried first and then rolled back. */
import type {Caller, Invocation, Outcome} from '../../cluster/run.js'
import type {PolicyValues} from '../../engine/time-series.js'
import {usageError} from '../../errors.js'
import {type Database, isTrue} from './database.js'
import {planDropPolicies, planPolicyChange, policyDifferences, type PolicyTrial} from './policies.plan.js'
import {changeDatabase, type DatabaseRequest, inspectDatabase} from './transaction.js'

/** A row of `policy ls --json`. */
export interface Policy {
  name: string
  duration: string
  chunk_group_duration: string
  default: boolean
}

export interface PolicyRequest extends DatabaseRequest {
  policy: string
}

export interface CreatePolicyRequest extends PolicyRequest, PolicyValues {
  duration: string
  ifNotExists?: boolean
}

export interface AlterPolicyRequest extends PolicyRequest, PolicyValues {
  newName?: string
  ifExists?: boolean
}

export interface DropPoliciesRequest extends DatabaseRequest {
  policies: string[]
  ifExists?: boolean
}

export function listPolicies(request: DatabaseRequest, caller: Caller): Promise<Policy[]> {
  return inspectDatabase(request, caller, readPolicies)
}

export function createPolicy(request: CreatePolicyRequest, invocation: Invocation): Promise<Outcome> {
  const {policy, duration, chunkGroupDuration, ifNotExists = false} = request
  return changeDatabase(request, invocation, {
    observe: (database) =>
      tryPolicies(database, database.statements.createPolicy(policy, {duration, chunkGroupDuration}, ifNotExists)),
    plan: (cluster, trial) => planPolicyChange(cluster, trial, `Create the policy ${policy}.`),
  })
}

export async function alterPolicy(request: AlterPolicyRequest, invocation: Invocation): Promise<Outcome> {
  const {policy, duration, chunkGroupDuration, newName, ifExists = false} = request
  const values = {duration, chunkGroupDuration, newName}
  if (Object.values(values).every((value) => value === undefined))
    throw usageError('BAD_USAGE', 'Nothing is to be changed.', 'Give --duration, --chunk-group-duration or --rename.')
  return changeDatabase(request, invocation, {
    observe: (database) => tryPolicies(database, database.statements.alterPolicy(policy, values, ifExists)),
    plan: (cluster, trial) => planPolicyChange(cluster, trial, `Change the policy ${policy}.`),
  })
}

export function dropPolicies(request: DropPoliciesRequest, invocation: Invocation): Promise<Outcome> {
  const {policies, ifExists = false} = request
  return changeDatabase(request, invocation, {
    observe: (database) => tryPolicies(database, database.statements.dropPolicies(policies, ifExists)),
    plan: (cluster, trial) => planDropPolicies(cluster, trial, policies),
  })
}

export function setDefaultPolicy(request: PolicyRequest, invocation: Invocation): Promise<Outcome> {
  const {policy} = request
  return changeDatabase(request, invocation, {
    observe: (database) => tryPolicies(database, database.statements.setDefaultPolicy(policy)),
    plan: (cluster, trial) => planPolicyChange(cluster, trial, `Make ${policy} the policy of new tables.`),
  })
}

/** `after` is SQL whose effect is wanted, and which is then undone. */
export async function readPolicies(database: Database, after?: string): Promise<Policy[]> {
  const rows = await database.rows(
    {name: 'policyname', duration: 'duration', width: 'chunkgroupduration', isDefault: '"default"'},
    'timeseries_views.policies',
    after,
  )
  return rows.map((row) => ({
    name: row.name ?? '',
    duration: row.duration ?? '',
    chunk_group_duration: row.width ?? '',
    default: isTrue(row.isDefault),
  }))
}

export async function tryPolicies(database: Database, statements: string): Promise<PolicyTrial> {
  const [before, after] = [await readPolicies(database), await readPolicies(database, statements)]
  const trial = {database: database.name, statements, before, after, shortened: []}
  return policyDifferences(trial).length > 0 ? {...trial, shortened: await shortenedBy(database, statements)} : trial
}

async function shortenedBy(database: Database, statements: string): Promise<PolicyTrial['shortened']> {
  if (!database.statements.installSql) return []
  const columns = {
    table: 'timeseries_catalog.name_of(relation)',
    seconds: 'timeseries_catalog.seconds_in(duration)',
    duration: 'duration',
  }
  const [before, after] = [
    await database.rows(columns, 'timeseries_catalog.tables'),
    await database.rows(columns, 'timeseries_catalog.tables', statements),
  ]
  const reach = (row: {seconds: string | null} | undefined): number => Number(row?.seconds) || Infinity
  return after
    .filter((row) => reach(row) < reach(before.find(({table}) => table === row.table)))
    .map(({table, duration}) => ({table: table ?? '', duration: duration ?? ''}))
}
