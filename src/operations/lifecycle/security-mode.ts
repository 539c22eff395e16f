/** `--security-mode` of start and restart. A node keeps its mode through every later start, also one at boot. */
import {requireReachable} from '../../cluster/guards.js'
import {commandFor, type Observation} from '../../cluster/observation.js'
import {refreshNodeFiles} from '../../cluster/steps/integration.js'
import {chooseNodes, type NodeChoice} from '../../cluster/topology.js'
import {nameOf} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {inParallel, type Plan, step} from '../../plan/step.js'

export interface ModeOptions extends NodeChoice {
  securityMode?: 'on' | 'off'
  /** Whether the plan stops the servers first. */
  restarts: boolean
}

export async function withSecurityMode(cluster: Observation, plan: Plan, options: ModeOptions): Promise<Plan> {
  const {engine, record} = cluster
  const {securityMode: mode, restarts} = options
  const {securityModeFile} = engine.server
  if (mode === 'on' && !securityModeFile) {
    const hint = 'Leave out --security-mode. Its roles decide who may touch files on the server.'
    throw refusal('NOT_SUPPORTED', `${engine.title} has no security mode.`, hint)
  }
  if (mode === undefined || !securityModeFile) return plan
  const members = (chooseNodes(record, options) ?? record.nodes).map((node) => requireReachable(cluster, node))
  const modes = await Promise.all(
    members.map((member) =>
      member.site.read(sh`if [ -e ${securityModeFile(member)} ]; then echo on; else echo off; fi`),
    ),
  )
  const changing = members.filter((_, index) => modes[index] !== mode)
  const running = changing.find(({instance}) => instance.running && !restarts)
  if (running) {
    const hint = `Run: ${commandFor(cluster, `restart --security-mode ${mode}`)}`
    throw refusal('RESTART_NEEDED', `Node ${nameOf(running)} is running, and takes a mode only when it starts.`, hint)
  }
  const steps = changing.map((member) =>
    step(`Turn security mode ${mode} for ${nameOf(member)}`, async () => {
      await refreshNodeFiles(engine, member)
      await member.site.change(sh`${mode === 'on' ? ['touch'] : ['rm', '-f']} ${securityModeFile(member)}
sync ${member.site.directory}`)
    }),
  )
  return {...plan, steps: [inParallel(steps), ...plan.steps]}
}
