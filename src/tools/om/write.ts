import {resolve} from 'node:path'
import {writeResult} from '../../state/output-file.js'
import type {Described} from './describe.js'

/** A file for each host, named as `gs_om -t generateconf` names them. */
export async function writeStaticConfigs(
  {files, cluster}: Described,
  directory: string,
): Promise<{host: string; path: string}[]> {
  const [now, written] = [new Date(), [] as {host: string; path: string}[]]
  for (const node of cluster.nodes) {
    const path = resolve(directory, `cluster_static_config_${node.hostName}`)
    await writeResult(path, files.staticConfig(cluster, node, now))
    written.push({host: node.address, path})
  }
  return written
}
