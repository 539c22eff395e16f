import type {ListedCluster} from '../cluster/list.js'
import {endpoint} from '../spec/address.js'
import {tableText} from './table.js'

/** `2024-06-06T12:12:24`, as the vendor's tool prints it. */
function localTime(utc: string): string {
  const time = new Date(utc)
  return new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 19)
}

export function listText(clusters: ListedCluster[]): string {
  const rows = clusters.flatMap((cluster): (string | number | null)[][] => {
    const version = cluster.phase === 'installed' ? cluster.db_version : `${cluster.db_version} (${cluster.phase})`
    if (cluster.nodes.length === 0)
      return [[cluster.name, null, null, cluster.user, null, null, localTime(cluster.create_time), cluster.comment]]
    return cluster.nodes.map(({id, host, port, data_dir: dataDir}, index) => {
      const once = (text: string): string => (index === 0 ? text : '')
      const created = localTime(cluster.create_time)
      return [
        once(cluster.name),
        id,
        endpoint(host, port),
        cluster.user,
        dataDir,
        once(version),
        once(created),
        once(cluster.comment),
      ]
    })
  })
  return tableText(['cluster_name', 'id', 'addr', 'user', 'data_dir', 'db_version', 'create_time', 'comment'], rows)
}
