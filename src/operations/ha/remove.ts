import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {planUninstallCm, planUninstallHa} from './remove.plan.js'

export function uninstallHa(request: ClusterRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {plan: planUninstallHa})
}

/** Ends the vendor's CM on an adopted cluster. On any other it is `uninstallHa`. */
export function uninstallCm(request: ClusterRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {plan: planUninstallCm, allowsVendorCm: true})
}
