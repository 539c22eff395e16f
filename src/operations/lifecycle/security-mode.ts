/** Reads and sets the file that makes a server start in its security mode. */
import {refreshNodeFiles} from '../../cluster/effects/integration.js'
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import type {NodeContext} from '../../engine/member.js'
import {sh} from '../../host/shell.js'
import type {Effects} from '../../plan/effects.js'
import type {ModeOptions, SecurityModeSteps} from './security-mode.plan.js'

/** Gives the nodes that have it on, if a mode is asked for. */
export async function observeSecurityMode(
  registry: Registry,
  {nodes}: Observation,
  options: ModeOptions,
): Promise<number[]> {
  const {securityModeFile} = registry.engine.server
  if (options.securityMode === undefined || !securityModeFile) return []
  const idIfSecured = async (member: NodeContext): Promise<number[]> =>
    (await registry.siteAt(member.node).read(sh`[ ! -e ${securityModeFile(member)} ] || echo on`))
      ? [member.node.id]
      : []
  return (await Promise.all(nodes.map(idIfSecured))).flat()
}

export function securityModeEffects(registry: Registry): Effects<SecurityModeSteps> {
  return {
    async 'set-security-mode'({member, mode}) {
      const file = registry.engine.server.securityModeFile?.(member) ?? []
      await refreshNodeFiles(registry, member)
      await member.site.change(sh`${mode === 'on' ? ['touch'] : ['rm', '-f']} ${file}
sync ${member.site.directory}`)
    },
  }
}
