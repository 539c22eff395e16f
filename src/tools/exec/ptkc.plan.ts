import {chosenNodes, requireAllHosts, requireSettled} from '../../cluster/guards.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import {nameOf, type NodeContext, siteFile} from '../../engine/member.js'
import {inParallel, type Plan, stepsOf} from '../../plan/step.js'

export interface PtkcSteps {
  'write-ptkc': {member: NodeContext}
}

const step = stepsOf<PtkcSteps>()

export function ptkcNodes(cluster: Observation, choice: NodeChoice): ObservedNode[] {
  requireSettled(cluster)
  if (!chooseNode(cluster.record, choice)) requireAllHosts(cluster)
  return chosenNodes(cluster, choice)
}

/** `currentIds` are the nodes that have the script as it should be. */
export function planPtkc(cluster: Observation, currentIds: readonly number[], choice: NodeChoice): Plan {
  const nodes = ptkcNodes(cluster, choice)
  const paths = [...new Set(nodes.map(ptkcPathOf))].join(', ')
  const writes = nodes
    .filter(({node}) => !currentIds.includes(node.id))
    .map((member) => step('write-ptkc', `Write ptkc on ${nameOf(member)}`, {member}))
  return {
    summary: `The control script is ${paths}, on the path of ${cluster.record.user}.`,
    steps: [inParallel(writes)],
  }
}

export function ptkcPathOf({node}: NodeContext): string {
  return siteFile(node, 'bin/ptkc')
}
