/** Ends the vendor's Cluster Manager. `cm_ctl stop` would stop the servers too. Its files stay. */
import type {NodeContext} from '../../engine/member.js'
import {inParallel, type Step, stepsOf} from '../../plan/step.js'
import type {Observation} from '../observation.js'
import {saveRecord} from './record.js'

export type VendorCmSteps = Record<'disable-cm' | 'end-cm-servers' | 'end-cm-agents', {member: NodeContext}>

const step = stepsOf<VendorCmSteps>()

export function removeVendorCm({nodes}: Observation): Step[] {
  // The servers go everywhere before any agent does, so that none of them acts on the loss of an agent.
  const everywhere = (kind: keyof VendorCmSteps, what: string): Step =>
    inParallel(nodes.map((member) => step(kind, `${what} on ${member.node.host}`, {member})))
  return [
    everywhere('disable-cm', "Keep the vendor's CM from starting"),
    everywhere('end-cm-servers', 'End its servers'),
    everywhere('end-cm-agents', 'End its agents'),
    saveRecord("Record that the vendor's CM is gone", {hasVendorCm: false}),
  ]
}
