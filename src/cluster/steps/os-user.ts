import type {NodeContext} from '../../engine/member.js'
import {type Step, stepsOf} from '../../plan/step.js'

export interface OsUserSteps {
  'create-user': {member: NodeContext}
}

const step = stepsOf<OsUserSteps>()

export function createUser(member: NodeContext): Step {
  return step('create-user', `Create the user ${member.cluster.user} on ${member.node.host}`, {member})
}
