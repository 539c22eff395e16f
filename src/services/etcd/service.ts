/**
 * The etcd of full mode, on some of the nodes and on the witness. It lives among the agent's files and uses its
 * certificates, so it is set up with the agent, and goes off a node with it.
 */
import type {Service} from '../../cluster/service.js'
import {HA_PORT_HINT} from '../agent/node-places.js'
import {etcdEffects} from './effects.js'
import {downMembers, etcdFinding, etcdPortsOf} from './members.js'
import {removeWitness, restartEtcd} from './steps.plan.js'

export const etcdService: Service = {
  name: 'etcd',
  isWanted: ({ha}) => ha?.mode === 'full',
  owns: {commands: ['etcd']},
  ports: {of: ({node, cluster}) => etcdPortsOf(cluster.ha, node.id), hint: HA_PORT_HINT},
  steps: {vacate: ({record}) => removeWitness(record)},
  effects: etcdEffects,
  // The agent's probe asks the members too, since starting its runtime is most of the cost.
  health: {
    async report(_, cluster, answers) {
      return {findings: downMembers(cluster, (await answers)('agent')).map((member) => etcdFinding(cluster, member))}
    },
    repair: (_, cluster, answers) => restartEtcd(cluster, downMembers(cluster, answers('agent'))),
  },
}
