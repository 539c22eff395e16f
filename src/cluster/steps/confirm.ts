import type {NodeContext} from '../../engine/member.js'
import {type Step, stepsOf} from '../../plan/step.js'
import type {Software} from '../../state/software.js'

export interface Expectation {
  primary?: NodeContext
  normal?: readonly NodeContext[]
  running?: readonly NodeContext[]
  stopped?: readonly NodeContext[]
  /** The build that the `normal` nodes run. */
  build?: Software
}

export interface ConfirmSteps {
  'check-servers': Expectation
}

const step = stepsOf<ConfirmSteps>()

/** The last step of an operation: success is what the servers say, not that the commands ran. */
export function confirm(expectation: Expectation): Step {
  return step('check-servers', 'Check the servers', expectation)
}
