/** `global.timeseries`. Policies are only ever added or changed, since tables may have been made with any of them. */
import type {Observation} from '../../cluster/observation.js'
import {traitsOf} from '../../engine/traits.js'
import {actionsOf, onlyIf, type Plan, planAgain, type Step, stepsOf} from '../../plan/step.js'
import type {TimeSeriesSpec} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import {planPlugin, type PluginFacts} from './plugin.plan.js'
import {changePolicies, planPolicyChange, policyDifferences, type PolicyTrial} from './policies.plan.js'

/** The only policy of a database that has just been given the plugin. */
const FIRST_POLICY = 'infinity'

export interface DatabaseFacts extends PluginFacts {
  /** Of the declared policies. Null without the plugin, where they cannot be tried. */
  trial: PolicyTrial | null
}

export interface DeclaredSteps {
  'plan-time-series': {spec: TimeSeriesSpec}
}

const step = stepsOf<DeclaredSteps>()

/** For after the steps that may still make the databases, or move the primary. `cluster` is as those will leave it. */
export function setUpTimeSeries(cluster: Observation, facts: readonly DatabaseFacts[], spec: TimeSeriesSpec): Step {
  const {differences, ...forecast} = planTimeSeries(cluster, facts, spec)
  const look = step('plan-time-series', 'Look again, and plan the set-up of time series', {spec})
  return onlyIf(differences.length > 0, planAgain(look, forecast))
}

/** A database that `facts` does not have is one that is still to be made. */
export function planTimeSeries(
  cluster: Observation,
  facts: readonly DatabaseFacts[],
  spec: TimeSeriesSpec,
): Plan & {differences: string[]} {
  const databases = spec.databases.map(
    (database): DatabaseFacts =>
      facts.find((each) => each.database === database) ?? {database, plugin: 'missing', trial: null},
  )
  const plugin = planPlugin(cluster, databases, spec.intervalSeconds)
  const isInstalled = actionsOf(plugin.steps).length === 0 && databases.every(({trial}) => trial)
  const policies = databases.map(({database, trial}) =>
    trial ? planPolicyChange(cluster, trial, '') : planFirstPolicies(cluster, database, spec),
  )
  return {
    summary: 'Set time series up.',
    differences: [
      ...(isInstalled ? [] : [`${cluster.record.timeSeries ? '~' : '+'} timeseries, in ${spec.databases.join(', ')}`]),
      ...databases.flatMap(({trial}) => (trial ? policyDifferences(trial) : [])),
    ],
    warnings: policies.flatMap((plan) => plan.warnings ?? []),
    steps: [plugin, ...policies].flatMap((plan) => plan.steps),
  }
}

/** The statements that make the declared policies of a database which has those of `known`. */
export function declaredStatements(
  record: ClusterRecord,
  {policies}: TimeSeriesSpec,
  database: string,
  known: readonly string[],
): string {
  const {timeSeries} = traitsOf(record)
  return policies
    .filter((policy) => policy.database === database)
    .flatMap(({name, duration, chunkGroupDuration, isDefault}) => [
      timeSeries[known.includes(name) ? 'alterPolicy' : 'createPolicy'](name, {duration, chunkGroupDuration}, false),
      ...(isDefault ? [timeSeries.setDefaultPolicy(name)] : []),
    ])
    .join('\n')
}

function planFirstPolicies(cluster: Observation, database: string, spec: TimeSeriesSpec): Plan {
  const statements = declaredStatements(cluster.record, spec, database, [FIRST_POLICY])
  return {summary: '', steps: [onlyIf(statements !== '', changePolicies(cluster, {database, statements}))]}
}
