/** What the observers of operations ask of the services. */
import type {Member, NodeContext} from '../engine/member.js'
import {type Problem, refuseIfAny} from '../errors.js'
import type {HostFacts} from '../host/facts.js'
import {lines, sh} from '../host/shell.js'
import type {Step} from '../plan/step.js'
import type {Observation} from './observation.js'
import {checkPortsFree} from './provision/host-probes.js'
import type {Registry} from './registry.js'
import {type Joining, type Service, wantedServices} from './service.js'
import {commandsOf, isSupervised} from './service-files.js'

/** Refuses nodes that cannot have the cluster's services. The steps come before they log in to another. */
export async function observeJoining(
  registry: Registry,
  cluster: Observation,
  primary: NodeContext,
  added: Joining['added'],
): Promise<Step[]> {
  const steps = await Promise.all(
    wantedServices(registry.services, cluster.record).map(
      async (service) => (await service.observeJoining?.(registry, cluster, {primary, added})) ?? [],
    ),
  )
  refuseIfAny(await checkServicePorts(registry, added))
  return steps.flat()
}

/** For nodes that are about to get the services that their record wants. */
export async function checkServicePorts(
  registry: Registry,
  nodes: Joining['added'],
  services: readonly Service[] = registry.services,
): Promise<Problem[]> {
  const checks = nodes.flatMap((node) =>
    wantedServices(services, node.cluster).map((service) => checkPorts(service, registry.connect(node))),
  )
  return (await Promise.all(checks)).flat()
}

async function checkPorts(service: Service, member: Member & {facts: HostFacts}): Promise<Problem[]> {
  if (!service.ports) return []
  const problems = await checkPortsFree(member, service.ports.of(member), service.ports.hint)
  if (problems.length === 0) return []
  // An earlier run may have started it. The database user may not exist yet.
  const script = lines([sh`:`, ...commandsOf(service).map((name) => sh`! ${isSupervised(member, name)} || echo runs`)])
  return (await member.site.read(script, {asLogin: true})) ? [] : problems
}

export async function servicesAreSetUp(registry: Registry, cluster: Observation): Promise<boolean> {
  const answers = wantedServices(registry.services, cluster.record).map(
    async (service) => (await service.isSetUp?.(registry, cluster)) ?? true,
  )
  return (await Promise.all(answers)).every(Boolean)
}
