/** Steps for the agent of one node. */
import {nameOf, type NodeContext} from '../../engine/member.js'
import {inParallel, type Step, stepsOf} from '../../plan/step.js'
import type {AilingAgents} from './health.js'

export type AgentSteps = Record<'allow-vip' | 'restart-agent' | 'remove-agent', {member: NodeContext}>

const step = stepsOf<AgentSteps>()

/** Starts again those that do not answer, be they dead or frozen. */
export function reviveAgents({down, withoutVip}: AilingAgents): Step[] {
  return [
    inParallel(
      withoutVip.map((member) => step('allow-vip', `Let ${nameOf(member)} take the virtual address`, {member})),
    ),
    inParallel(down.map((member) => step('restart-agent', `Restart the HA agent of ${nameOf(member)}`, {member}))),
  ]
}

/** The node's etcd member goes with it. */
export function removeAgent(member: NodeContext): Step {
  return step('remove-agent', `Remove the HA agent from ${nameOf(member)}`, {member})
}
