/** Starts and stops the agent on a host. */
import {startServiceScript} from '../../cluster/service-files.js'
import {starterOn} from '../../cluster/steps/integration.js'
import {type NodeContext, siteDirOf} from '../../engine/member.js'
import type {HostFacts} from '../../host/facts.js'
import {writeFile} from '../../host/scripts.js'
import {quote, type Script, sh} from '../../host/shell.js'
import {haFile, haOf, publicPortOf} from './node-places.js'

/** The vendor's name. */
export const AGENT_COMMAND = 'mogha'

function launcher(context: NodeContext, bundle: string, options: readonly string[]): string {
  return sh`#!/bin/sh
export LC_ALL=C PATH=/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin
umask 077
cd /
exec ${haFile(context, 'node')} ${options} ${haFile(context, bundle)} ${siteDirOf(context.node.dirs)} ${context.node.id} "$@"
`.text
}

export function launchersScript(context: NodeContext): Script {
  // An idle agent makes little garbage, and needs no compiler.
  const frugal = ['--max-semi-space-size=1', '--max-old-space-size=48', '--no-opt', '--v8-pool-size=1']
  return sh`
${writeFile(haFile(context, 'agent'), launcher(context, 'agent.mjs', frugal), '700')}
${writeFile(haFile(context, 'act'), launcher(context, 'act.mjs', []), '700')}`
}

export function startAgentScript(context: NodeContext): Script {
  return startServiceScript(context, AGENT_COMMAND, `#!/bin/sh\nexec ${quote(haFile(context, 'agent'))}\n`)
}

export function hasAgentUnit({cluster}: NodeContext, facts: HostFacts): boolean {
  return starterOn(facts) === 'systemd' && !cluster.temporary
}

/** The vendor's name, unless the host has several nodes. */
function unitOf(context: NodeContext): {name: string; file: string} {
  const ha = haOf(context.cluster)
  const port = publicPortOf(ha, context.node.id)
  const name = port === ha.agentPort ? 'mogha.service' : `mogha-${port}.service`
  return {name, file: `/etc/systemd/system/${name}`}
}

export function startAgentUnitScript(context: NodeContext): Script {
  const {name, file} = unitOf(context)
  return sh`${writeFile(file, agentUnit(context.cluster.user, haFile(context, 'agent')), '644')}
systemctl daemon-reload
systemctl enable ${name}
systemctl restart ${name}`
}

export function removeAgentUnitScript(context: NodeContext): Script {
  const {name, file} = unitOf(context)
  return sh`if grep -qsF ${haFile(context, 'agent')} ${file}; then
  systemctl disable --now ${name}
  rm ${file}
  systemctl daemon-reload
fi`
}

/** The servers that an agent has started must outlive it. */
function agentUnit(user: string, launcher: string): string {
  return `[Unit]
Description=ptk's HA agent
Wants=network-online.target
After=network-online.target
RequiresMountsFor="${launcher}"
StartLimitIntervalSec=0

[Service]
User=${user}
ExecStart=/bin/sh "${launcher}"
Restart=always
RestartSec=1
KillMode=process
LimitNOFILE=1000000
TasksMax=infinity

[Install]
WantedBy=multi-user.target
`
}
