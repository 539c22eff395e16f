/** An agent of format 1 ends at the sight of a newer record, so it is replaced before it is given one. */
import {siteFile} from '../../engine/member.js'
import {messageOf, PtkError} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import {onlyIf, type Step, step} from '../../plan/step.js'
import type {Observation, ObservedNode} from '../observation.js'
import {shipBundles} from '../steps/agent-files.js'

export function replaceOldAgents({registry, nodes}: Observation): Step {
  const old = nodes.filter(({node}) => registry.hasOldFormat(node))
  const replace = async (member: ObservedNode): Promise<void> => {
    if (!registry.hasOldFormat(member.node)) return
    try {
      if (await shipBundles(member)) await member.site.change(sh`${siteFile(member.node, 'ha/act')} restart-agent`)
      registry.noteNewAgent(member.node)
    } catch (error) {
      if (!(error instanceof PtkError)) throw error
      // It keeps its old record, and so is part of no quorum.
      registry.warn(`The HA agent of node ${member.node.id} could not be replaced. ${messageOf(error)}`)
    }
  }
  const inRole = (role: string): Promise<unknown> =>
    allSettled(old.filter(({instance}) => instance.role === role).map(replace))
  return onlyIf(
    old.length > 0,
    // The primary's new agent finds the others ready to vouch for it.
    step("Replace the HA agents with this ptk's", () => inRole('standby').then(() => inRole('primary'))),
  )
}
