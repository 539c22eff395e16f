/** What the boot script keeps running beside a node, as far as it follows from the record. */
import type {Engine} from '../../engine/engine.js'
import {type NodeContext, siteFile} from '../../engine/member.js'
import {kerberosDirOf} from '../../engine/node/security.js'
import {writeFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import {kdcScript} from '../../templates/kerberos-files.js'
import {maintenanceScript, SESSION_OPTIONS} from '../../templates/time-series-schedule.js'

/** Inside a node's site. A conversion can take hours, so it does not hold the cluster's lock. */
export const TIME_SERIES_SITE = 'timeseries'

/** For good. */
export function stopServiceScript({node}: NodeContext, name: string): Script {
  const file = siteFile(node, `${name}.pid`)
  return sh`rm -f ${siteFile(node, `services/${name}`)}
[ ! -e ${file} ] || flock -n ${file} true || { kill -s KILL -- "-$(cat ${file})"; flock -w 10 ${file} true; }`
}

/** Nodes may share a host. */
export function kdcPortOf({node, cluster}: NodeContext): number {
  return (cluster.kerberos?.port ?? 0) + (node.id % 1000) - 1
}

export function kerberosFilesScript(engine: Engine, placed: NodeContext): Script {
  const {node, cluster} = placed
  if (!cluster.kerberos) return sh`:`
  return kdcScript({
    directory: kerberosDirOf(node),
    service: siteFile(node, 'services/kdc'),
    realm: cluster.kerberos.realm,
    port: kdcPortOf(placed),
    principals: engine.security.principalsOf(placed),
  })
}

export function maintenanceFileScript(engine: Engine, placed: NodeContext): Script {
  const {node, cluster} = placed
  const service = siteFile(node, 'services/timeseries')
  // Until such an upgrade is committed, nothing may write.
  const schedule =
    node.membership !== 'fenced' && (cluster.upgrade?.kind ?? 'binaries') === 'binaries' && cluster.timeSeries
  if (!schedule) return cluster.timeSeries ? stopServiceScript(placed, 'timeseries') : sh`:`
  const clients = schedule.databases.map((database) => engine.timeSeries.client(placed, database, SESSION_OPTIONS))
  const text = maintenanceScript(clients, schedule.intervalSeconds)
  // The one that runs may be asleep for as long as the old interval.
  return sh`
if [ "$(cat ${service} 2>/dev/null)" != ${text.trimEnd()} ]; then
${stopServiceScript(placed, 'timeseries')}
mkdir -p ${siteFile(node, 'services')}
${writeFile(service, text, '700')}
fi`
}
