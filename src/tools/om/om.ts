/** Files for openGauss's own tools. */
import {resolve} from 'node:path'
import type {Caller} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {writeResult} from '../../state/output-file.js'
import {describeForOm} from './describe.js'

export async function generateOmXml(
  request: ClusterRequest & {output?: string},
  caller: Caller,
): Promise<{name: string; file: string | null; xml: string}> {
  const {files, cluster} = await describeForOm(request, caller)
  const xml = files.clusterXml(cluster)
  if (request.output !== undefined) await writeResult(request.output, xml)
  return {name: cluster.name, file: request.output ?? null, xml}
}

/** A file for each host in the directory `output`, named as `gs_om -t generateconf` names them. */
export async function generateStaticConfigs(
  request: ClusterRequest & {output: string},
  caller: Caller,
): Promise<{name: string; files: {host: string; path: string}[]}> {
  const {files, cluster} = await describeForOm(request, caller)
  const now = new Date()
  const written = []
  for (const node of cluster.nodes) {
    const path = resolve(request.output, `cluster_static_config_${node.hostName}`)
    await writeResult(path, files.staticConfig(cluster, node, now))
    written.push({host: node.address, path})
  }
  return {name: cluster.name, files: written}
}
