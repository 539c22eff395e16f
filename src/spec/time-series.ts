import {periodSeconds} from './duration.js'
import type {Findings} from './findings.js'
import type {TimeseriesSection} from './generated.js'
import {present} from './node.js'
import type {Checked} from './shape.js'
import type {TimeSeriesSpec} from './types.js'

const DEFAULT_DATABASE = 'postgres'

export function readTimeSeries(
  section: Checked<TimeseriesSection> | undefined,
  findings: Findings,
): TimeSeriesSpec | undefined {
  if (section === undefined) return undefined
  const listed = present(section.databases)
  const policies: TimeSeriesSpec['policies'] = []
  for (const [index, entry] of (section.policies ?? []).entries()) {
    if (entry?.name === undefined || entry.duration === undefined) continue
    const {name, duration, database = listed[0] ?? DEFAULT_DATABASE, default: isDefault = false} = entry
    const path = ['global', 'timeseries', 'policies', index]
    const others = policies.filter((policy) => policy.database === database)
    if (others.some((policy) => policy.name === name))
      findings.error([...path, 'name'], `the policy ${name} of ${database} is listed twice.`, 'Keep one of them.')
    if (isDefault && others.some((policy) => policy.isDefault))
      findings.error([...path, 'default'], `${database} has two default policies.`, 'Keep `default` on one of them.')
    policies.push({name, database, duration, chunkGroupDuration: entry.chunk_group_duration, isDefault})
  }
  const databases = [...new Set([...listed, ...policies.map(({database}) => database)])]
  return {
    databases: databases.length > 0 ? databases : [DEFAULT_DATABASE],
    intervalSeconds: section.interval === undefined ? undefined : periodSeconds(section.interval),
    policies,
  }
}
