/** Where a cluster's nodes are, for commands that also work before an install has left a record. */
import {EXIT, PtkError} from '../errors.js'
import type {Site} from '../host/site.js'
import type {Ui} from '../plan/ui.js'
import type {ClusterSpec} from '../spec/types.js'
import type {ClusterRecord, NodeRecord} from '../state/record.js'
import type {Registry} from './registry.js'
import {type ClusterChoice, loadSpec, type Target, targetOf} from './target.js'

export interface NodeSite {
  node: Pick<NodeRecord, 'id' | 'host' | 'address' | 'port' | 'dirs'>
  site: Site
  /** Why the host gave no answer. */
  silence: PtkError | null
}

/** There is a spec if the cluster was chosen by its file. */
export async function specAndTarget(choice: ClusterChoice, ui: Ui): Promise<{spec?: ClusterSpec; target: Target}> {
  const target = await targetOf(choice, ui)
  return {target, spec: choice.file === undefined ? undefined : await loadSpec(choice.file, ui)}
}

export async function nodeSitesOf(
  registry: Registry,
  spec: ClusterSpec | undefined,
): Promise<{record: ClusterRecord | null; sites: NodeSite[]}> {
  const record = await registry.require().catch((error: unknown) => {
    if (!(error instanceof PtkError) || error.exitCode !== EXIT.refused || error.code === 'STATE_TOO_NEW') throw error
    if (!spec && !registry.target.remembered) throw error
    return registry.target.remembered
  })
  const nodes = record?.nodes ?? spec?.nodes.map((node) => ({...node, address: node.host})) ?? []
  return {record, sites: nodes.map((node) => ({node, site: registry.siteAt(node), silence: registry.silenceAt(node)}))}
}
