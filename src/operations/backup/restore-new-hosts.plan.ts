/** A cluster that no host has is installed first. This is what follows the install, in the same plan. */
import type {Observation} from '../../cluster/observation.js'
import {type NoArgs, type Plan, planAgain, stepsOf} from '../../plan/step.js'
import {requireSameFormat} from './choose.js'
import {type Beginning, planAfresh, type RestoreOptions} from './restore.plan.js'

export interface NewHostsSteps {
  'plan-restore': NoArgs
}

const step = stepsOf<NewHostsSteps>()

export function planRestoreAfterInstall(installed: Observation, expected: Beginning, options: RestoreOptions): Plan {
  requireSameFormat(expected.choice, installed.record)
  const forecast = planAfresh(installed, expected, options)
  return {
    summary: `Then restore it to ${options.recovery.description}, from backup ${expected.choice.backup.id}.`,
    steps: [planAgain(step('plan-restore', 'Look again, and plan the restore', {}), forecast)],
  }
}
