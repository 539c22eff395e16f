/** The schedule that maintains time-series tables. Every node has it, and it acts on the primary. */
import type {Service} from '../../cluster/service.js'
import {siteFile} from '../../engine/member.js'
import {sh} from '../../host/shell.js'
import {maintenanceScript, SESSION_OPTIONS} from './schedule.js'
import {TIME_SERIES_SITE} from './site.js'

export const timeSeriesService: Service = {
  name: 'timeseries',
  isWanted: ({timeSeries}) => timeSeries !== null,
  owns: {files: [TIME_SERIES_SITE]},
  nodeFiles: (_, {node}) => sh`mkdir -p ${siteFile(node, TIME_SERIES_SITE)}`,
  command(engine, context) {
    const {timeSeries, upgrade} = context.cluster
    // Until such an upgrade is committed, nothing may write.
    if (!timeSeries || context.node.membership === 'fenced' || (upgrade && upgrade.kind !== 'binaries')) return null
    const clients = timeSeries.databases.map((database) => engine.timeSeries.client(context, database, SESSION_OPTIONS))
    return maintenanceScript(clients, timeSeries.intervalSeconds)
  },
}
