/** Steps that give a node its directories, and take them away again. */
import {nameOf, type NodeContext} from '../../engine/member.js'
import {destructive, type Step, stepsOf} from '../../plan/step.js'

export interface HostSetupSteps {
  'prepare-directories': {member: NodeContext}
  'delete-files': {member: NodeContext; keepData: boolean}
  'release-host': {members: readonly NodeContext[]; deleteUser: boolean}
}

const step = stepsOf<HostSetupSteps>()

export function prepareDirectories(member: NodeContext): Step {
  return step('prepare-directories', `Prepare the directories of ${nameOf(member)}`, {member})
}

export function deleteFiles(member: NodeContext, keepData: boolean): Step {
  const title = `Delete the ${keepData ? '' : 'data, '}software and logs of ${nameOf(member)}`
  const deletion = step('delete-files', title, {member, keepData})
  return keepData ? deletion : destructive(deletion)
}

/** `neighbours` are nodes of one machine. */
export function releaseHost(neighbours: readonly [NodeContext, ...NodeContext[]], deleteUser: boolean): Step {
  const [{node, cluster}] = neighbours
  const alsoUser = deleteUser ? `, and the user ${cluster.user} if ptk created it` : ''
  const title = `Remove the cluster's record from ${node.host}${alsoUser}`
  return step('release-host', title, {members: neighbours, deleteUser})
}
