/** `global.timeseries`. Policies are only ever added or changed, since tables may have been made with any of them. */
import {type Observation, workingPrimaries} from '../../cluster/observation.js'
import {observe} from '../../cluster/observe.js'
import {deferred} from '../../plan/runner.js'
import {actionsOf, type Plan} from '../../plan/step.js'
import {periodText} from '../../spec/duration.js'
import type {TimeSeriesSpec} from '../../spec/types.js'
import {Database} from './database.js'
import {planPlugin} from './plugin.js'
import {listPolicies, planPolicyChange, type PolicyPlan} from './policies.js'

export async function planDeclared(cluster: Observation, spec: TimeSeriesSpec): Promise<PolicyPlan> {
  const {engine} = cluster
  const summary = 'Set time series up.'
  const {primary} = await Database.reach(cluster, 'postgres')
  const existing = (await engine.accounts.existing(primary)).databases
  const plugin = spec.databases.every((name) => existing.includes(name))
    ? await planPlugin(cluster, spec.databases, spec.intervalSeconds)
    : null
  if (plugin && actionsOf(plugin.steps).length === 0) return {...(await planPolicies(cluster, spec)), summary}
  // Policies can be tried only on a database that has the plugin, and an earlier step may still have to make that one.
  const later = async (plan: (seen: Observation) => Promise<Plan>): Promise<Plan['steps']> =>
    (await plan(await observe(cluster.registry))).steps
  const haveIt = await Promise.all(
    spec.databases.map(
      async (name) => existing.includes(name) && (await (await Database.reach(cluster, name)).digest()) !== null,
    ),
  )
  const preview = await planPolicies(cluster, {...spec, databases: spec.databases.filter((_, index) => haveIt[index])})
  return {
    summary,
    differences: [
      `${cluster.record.timeSeries ? '~' : '+'} timeseries, in ${spec.databases.join(', ')}`,
      ...preview.differences,
    ],
    warnings: preview.warnings,
    steps: [
      deferred('Install the timeseries plugin', () =>
        later((seen) => planPlugin(seen, spec.databases, spec.intervalSeconds)),
      ),
      deferred('Create the retention policies', () => later((seen) => planPolicies(seen, spec))),
    ],
  }
}

async function planPolicies(cluster: Observation, spec: TimeSeriesSpec): Promise<PolicyPlan> {
  const plans = await Promise.all(
    spec.databases.map(async (name) => {
      const database = await Database.open(cluster, name)
      const {statements} = database
      const wanted = spec.policies.filter((policy) => policy.database === name)
      const known = (await listPolicies(database)).map((policy) => policy.name)
      const sql = wanted.flatMap(({name: policy, duration, chunkGroupDuration, isDefault}) => [
        statements[known.includes(policy) ? 'alterPolicy' : 'createPolicy'](
          policy,
          {duration, chunkGroupDuration},
          false,
        ),
        ...(isDefault ? [statements.setDefaultPolicy(policy)] : []),
      ])
      return planPolicyChange(database, '', sql.join('\n'))
    }),
  )
  return {
    summary: '',
    differences: plans.flatMap((plan) => plan.differences),
    warnings: plans.flatMap((plan) => plan.warnings ?? []),
    steps: plans.flatMap((plan) => plan.steps),
  }
}

/** The section for `show-config`. */
export async function declarationOf(cluster: Observation): Promise<Record<string, unknown> | undefined> {
  const {timeSeries} = cluster.record
  if (!timeSeries) return undefined
  // The policies are in the databases, so a stopped cluster shows none.
  const [primary] = workingPrimaries(cluster).filter(({instance}) => instance.answering)
  const existing = primary ? (await cluster.engine.accounts.existing(primary)).databases : []
  const found = await Promise.all(
    timeSeries.databases
      .filter((name) => existing.includes(name))
      .map(async (database) =>
        (await listPolicies(await Database.open(cluster, database))).map((policy) => ({
          name: policy.name,
          database,
          duration: asWritten(policy.duration),
          chunk_group_duration: asWritten(policy.chunk_group_duration),
          ...(policy.default && {default: true}),
        })),
      ),
  )
  return {interval: periodText(timeSeries.intervalSeconds), databases: timeSeries.databases, policies: found.flat()}
}

/** From the server's `1 year 6 mons` or `36:00:00` to one number and one unit. */
function asWritten(interval: string): string {
  const amount = (unit: string): number => Number(new RegExp(`(\\d+)${unit}`).exec(interval)?.[1] ?? 0)
  const months = 12 * amount(' year') + amount(' mon')
  if (months > 0) return months % 12 === 0 ? `${months / 12} years` : `${months} months`
  return amount(' day') > 0 ? `${amount(' day')} days` : `${amount(':')} hours`
}
