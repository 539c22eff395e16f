/** What `status` makes of the agents' probes. */
import {AGENT_OUTDATED, type StatusFinding} from '../../cluster/checks/finding.js'
import {bundleDigest} from '../../cluster/effects/agent-files.js'
import {commandFor, type Observation} from '../../cluster/observation.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {linesOf} from '../../host/sections.js'
import {agentUrlOf, NO_VIP} from './probe.js'
import {vipHelperOf} from './vip-helper.js'

export interface AilingAgents {
  down: NodeContext[]
  outdated: NodeContext[]
  /** The nodes whose agent may not run the helper for the virtual address. */
  withoutVip: NodeContext[]
}

/** `outputs` has what `agentProbe` printed, by node. */
export function ailingAgents(cluster: Observation, outputs: ReadonlyMap<number, string>): AilingAgents {
  const asked = cluster.nodes.filter(({node}) => outputs.get(node.id))
  if (asked.length === 0) return {down: [], outdated: [], withoutVip: []}
  const hasSaid = ({node}: NodeContext, line: string): boolean => linesOf(outputs.get(node.id) ?? '').includes(line)
  const bundles = `bundles ${bundleDigest()}`
  return {
    down: asked.filter((member) => !hasSaid(member, `ok ${agentUrlOf(member)}`)),
    outdated: asked.filter((member) => !hasSaid(member, bundles)),
    withoutVip: asked.filter((member) => hasSaid(member, NO_VIP)),
  }
}

export function agentFindings(cluster: Observation, {down, outdated, withoutVip}: AilingAgents): StatusFinding[] {
  const [refresh, install] = [commandFor(cluster, 'refresh'), commandFor(cluster, 'ha enable')]
  return [
    ...down.map((member) => ({
      code: 'AGENT_DOWN',
      node: member.node.id,
      message: `The HA agent of node ${nameOf(member)} does not answer.`,
      hint: `Run: ${outdated.includes(member) ? install : refresh}`,
    })),
    ...withoutVip.map((member) => ({
      code: 'VIP_UNUSABLE',
      node: member.node.id,
      message: `Node ${nameOf(member)} cannot take the virtual address, since sudo does not let ${cluster.record.user} run ${vipHelperOf(member)}.`,
      hint: `Logged in as root or with sudo, run: ${refresh}`,
    })),
    ...outdated.map((member) => ({
      code: AGENT_OUTDATED,
      node: member.node.id,
      message: `The HA agent of node ${nameOf(member)} is out of date: it is not the one that this ptk installs.`,
      hint: `Run: ${install}`,
    })),
  ]
}
