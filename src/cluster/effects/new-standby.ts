import type {Member} from '../../engine/member.js'
import {writeHba} from '../../engine/node/hba.js'
import type {Effects} from '../../plan/effects.js'
import type {NodeRecord} from '../../state/record.js'
import type {Registry} from '../registry.js'
import type {NewStandbySteps} from '../steps/new-standby.js'

export function newStandbyEffects(registry: Registry): Effects<NewStandbySteps> {
  return {
    'copy-database': ({member, source}) => cloneStandby(registry, member, source.node),
    'write-configuration': ({member, keepHba}) => writeConfiguration(registry, member, keepHba),
  }
}

/** Leaves the node stopped, with the configuration of its upstream. */
export async function cloneStandby(registry: Registry, member: Member, upstream: NodeRecord): Promise<void> {
  const {replication} = registry.engine
  const source = registry.connect({node: upstream, cluster: member.cluster})
  await replication.keepWalFor(source, [member.node])
  await replication.clone(member, source)
}

export async function writeConfiguration(
  {engine: {configuration}}: Registry,
  member: Member,
  keepHba: boolean,
): Promise<void> {
  await configuration.writeSettings(member)
  if (!keepHba) await writeHba(configuration, member, configuration.clientRules(member))
}
