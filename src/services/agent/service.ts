/** The HA agent beside each node. `src/agent` is the program, and this folder puts it on the hosts. */
import type {Service} from '../../cluster/service.js'
import {agentEffects} from './effects.js'
import {agentFindings, ailingAgents} from './health.js'
import {AGENT_COMMAND} from './launchers.js'
import {agentPortsOf, HA_PORT_HINT, HISTORY_FILE} from './node-places.js'
import {agentProbe} from './probe.js'
import {haSetUpEffects} from './set-up.effects.js'
import {fitHa} from './set-up.plan.js'
import {removeAgent, reviveAgents} from './steps.plan.js'

export const agentService: Service = {
  name: 'agent',
  isWanted: ({ha}) => ha !== null,
  owns: {files: ['ha'], commands: [AGENT_COMMAND], logs: ['ha', HISTORY_FILE, `${HISTORY_FILE}.old`]},
  ports: {of: ({node, cluster}) => agentPortsOf(cluster.ha, node.id), hint: HA_PORT_HINT},
  steps: {
    fit: (cluster) => [fitHa(cluster)],
    remove: (_, member) => [removeAgent(member)],
  },
  effects: (registry) => ({...agentEffects(registry), ...haSetUpEffects(registry)}),
  health: {
    probe: agentProbe,
    report: async (_, cluster, answers) => ({
      findings: agentFindings(cluster, ailingAgents(cluster, (await answers)('agent'))),
    }),
    repair: (_, cluster, answers) => reviveAgents(ailingAgents(cluster, answers('agent'))),
  },
}
