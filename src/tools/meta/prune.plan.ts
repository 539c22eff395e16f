import {type Problem, refusal} from '../../errors.js'
import {destructive, type Plan, stepsOf} from '../../plan/step.js'

export interface PruneFacts {
  isOnHosts: boolean
  /** Why a host could not say whether it has the cluster. */
  doubt: Problem | null
}

export interface PruneSteps {
  'prune-cluster': {name: string}
}

const step = stepsOf<PruneSteps>()

/** `facts` is null if it is forced, and no host was asked. */
export function planPrune(name: string, facts: PruneFacts | null): Plan {
  if (facts?.isOnHosts) {
    const hint = `Remove it with \`ptk uninstall -n ${name}\`, or add --force to forget it and leave it as it is.`
    throw refusal('CLUSTER_EXISTS', `Cluster ${name} is still on its hosts.`, hint)
  }
  if (facts?.doubt) {
    const {code, message} = facts.doubt
    throw refusal(code, `Cluster ${name} may still exist: ${message}`, 'If it is gone for good, add --force.')
  }
  return {
    summary: `Forget cluster ${name} on this machine.`,
    warnings: facts ? [] : ['Whatever is on its hosts stays. `ptk cluster refresh -f SPEC` makes it known again.'],
    steps: [destructive(step('prune-cluster', `Forget cluster ${name}`, {name}))],
  }
}
