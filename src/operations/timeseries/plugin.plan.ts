import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import {type Observation, siteOf} from '../../cluster/observation.js'
import type {NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {allOrNothing, onlyIf, type Plan, type Step, stepsOf} from '../../plan/step.js'
import {periodText} from '../../spec/duration.js'
import type {ClusterRecord} from '../../state/record.js'

const DEFAULT_INTERVAL_SECONDS = 300

export interface PluginFacts {
  database: string
  /** `current` also where the server has time series built in. */
  plugin: 'missing' | 'outdated' | 'current'
}

export interface PluginSteps {
  'install-time-series': {member: NodeContext; database: string}
  'schedule-maintenance': {members: NodeContext[]; timeSeries: NonNullable<ClusterRecord['timeSeries']>}
}

const step = stepsOf<PluginSteps>()

export function planPlugin(cluster: Observation, facts: readonly PluginFacts[], intervalSeconds?: number): Plan {
  requireSettled(cluster)
  const {record} = cluster
  const member = requirePrimary(cluster)
  const {title, timeSeries} = traitsOf(record)
  if (!timeSeries.installSql) return {summary: `Nothing to do: ${title} has time series built in.`, steps: []}
  const names = facts.map(({database}) => database)
  const missing = cluster.unreachable.map(({node}) => node.id)
  const install = ({database, plugin}: PluginFacts): Step => {
    const what = `${plugin === 'missing' ? 'Create' : 'Update'} the time-series objects in ${database}`
    return onlyIf(plugin !== 'current', allOrNothing(step('install-time-series', what, {member, database})))
  }
  return {
    summary: `Give ${names.join(', ')} of cluster ${record.name} retention policies and time-series operators.`,
    warnings:
      missing.length > 0
        ? [
            `Node ${missing.join(', ')} cannot be reached. Run this again when it is back, so that it has the schedule too.`,
          ]
        : [],
    steps: [...facts.map(install), schedule(cluster, names, intervalSeconds)],
  }
}

function schedule(cluster: Observation, names: readonly string[], wantedSeconds: number | undefined): Step {
  const {record, nodes} = cluster
  const timeSeries = {
    databases: [...new Set([...(record.timeSeries?.databases ?? []), ...names])],
    intervalSeconds: wantedSeconds ?? record.timeSeries?.intervalSeconds ?? DEFAULT_INTERVAL_SECONDS,
  }
  const isEverywhere = nodes.every(
    ({node}) => JSON.stringify(siteOf(cluster, node).copy?.timeSeries) === JSON.stringify(timeSeries),
  )
  const title = `Have the primary maintain the tables every ${periodText(timeSeries.intervalSeconds)}`
  return onlyIf(!isEverywhere, step('schedule-maintenance', title, {members: nodes, timeSeries}))
}
