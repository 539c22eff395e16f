/** Makes a cluster with no node, for `takeover` to fill. */
import {blankRecord} from '../../cluster/provision/new-record.js'
import type {Invocation, Outcome} from '../../cluster/run.js'
import type {Effects} from '../../plan/effects.js'
import {operateHere} from '../../plan/operate.js'
import {recall, remember} from '../../state/local-store.js'
import {bareSpec} from './empty-cluster.js'
import {type InitClusterFacts, type InitClusterSteps, planInitCluster} from './init-cluster.plan.js'

export interface InitClusterRequest {
  name: string
  /** The OS user that its servers run as. */
  user?: string
  comment?: string
}

export async function initCluster(request: InitClusterRequest, invocation: Invocation): Promise<Outcome> {
  const {name, user, group, sshDefaults} = bareSpec({cluster_name: request.name, user: request.user})
  const observe = async (): Promise<InitClusterFacts> => ({
    known: (await recall(name))?.record ?? null,
    record: {...blankRecord(), phase: 'installed', name, user, group, comment: request.comment ?? ''},
  })
  const effects: Effects<InitClusterSteps> = {
    'remember-empty-cluster': ({record}) => remember(record, {defaults: sshDefaults, hosts: {}}),
  }
  const plan = await operateHere(invocation, {plan: async () => planInitCluster(await observe()), effects})
  return {name, plan, status: null}
}
