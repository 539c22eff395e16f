/** The certificate of a new node is signed with the primary's copy of the authority's key. */
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import type {NodeContext} from '../../engine/member.js'
import type {Effects} from '../../plan/effects.js'
import {certifyNode, readTlsFiles} from './certificates.js'
import {type NewNodeSecurity, type NewNodeSecuritySteps, noAuthority} from './new-nodes.plan.js'

export async function observeNewNodeSecurity(
  registry: Registry,
  {record}: Observation,
  primary: NodeContext,
): Promise<NewNodeSecurity> {
  return {primaryHasAuthority: !!record.tls && !!(await readTlsFiles(registry.connect(primary))).authority}
}

export function newNodeSecurityEffects(registry: Registry): Effects<NewNodeSecuritySteps> {
  return {
    'certify-new-node': async ({member, primary, tls}) => {
      const [{authority}, {hostname}] = await Promise.all([readTlsFiles(primary), readTlsFiles(member)])
      if (!authority) throw noAuthority(primary)
      await certifyNode(registry.engine, member, tls, authority, hostname)
    },
  }
}
