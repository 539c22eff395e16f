import {helperFacts} from '../../cluster/helper-host.js'
import {unlessAnothers} from '../../cluster/ownership.js'
import type {Registry} from '../../cluster/registry.js'
import {stopServiceScript} from '../../cluster/service-files.js'
import type {Member} from '../../engine/member.js'
import {sh} from '../../host/shell.js'
import type {Effects} from '../../plan/effects.js'
import {
  AGENT_COMMAND,
  hasAgentUnit,
  launchersScript,
  removeAgentUnitScript,
  startAgentScript,
  startAgentUnitScript,
} from './launchers.js'
import {haFile} from './node-places.js'
import {agentUrlOf, awaitAnswer} from './probe.js'
import type {AgentSteps} from './steps.plan.js'
import {vipRemovalScript, vipSetUpScript} from './vip-helper.js'

export function agentEffects(registry: Registry): Effects<AgentSteps> {
  return {
    'allow-vip': ({member}) => member.site.change(vipSetUpScript(member), {asLogin: true}),
    'restart-agent': ({member}) => reviveAgent(registry, member),
    'remove-agent': ({member}) => removeAgentFrom(member),
  }
}

async function reviveAgent(registry: Registry, member: Member): Promise<void> {
  const facts = await helperFacts(member)
  await member.site.change(launchersScript(member))
  if (hasAgentUnit(member, facts)) await member.site.change(startAgentUnitScript(member), {asLogin: true})
  else
    await member.site.change(sh`${stopServiceScript(member, AGENT_COMMAND)}
${startAgentScript(member)}`)
  await awaitAnswer(registry, member, {name: 'the agent', node: member.node, url: agentUrlOf(member)})
}

async function removeAgentFrom(member: Member): Promise<void> {
  await member.site.change(unlessAnothers(member, removeAgentUnitScript(member)), {asLogin: true})
  const remove = sh`${stopServiceScript(member, AGENT_COMMAND)}
${stopServiceScript(member, 'etcd')}
rm -rf --one-file-system ${haFile(member)}`
  await member.site.change(unlessAnothers(member, remove))
  await member.site.change(vipRemovalScript(member), {asLogin: true})
}
