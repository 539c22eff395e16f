/** What `status` checks beyond the nodes' states. No operation is gated by it, so no repair is refused for its own cause. */
import {fileFindings, recordFindings} from '../../cluster/checks/files.js'
import type {StatusFinding} from '../../cluster/checks/finding.js'
import {loginFindings, peersToTry} from '../../cluster/checks/logins.js'
import {progressFindings} from '../../cluster/checks/progress.js'
import {hasKnownBuild, otherBuild} from '../../cluster/guards.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {type Answers, type HealthReport, wantedServices} from '../../cluster/service.js'
import type {ClusterStatus} from '../../cluster/status.js'
import type {Checked} from '../../engine/checking.js'
import {engineNamed} from '../../engine/index.js'
import {type Member, nameOf} from '../../engine/member.js'
import {PtkError} from '../../errors.js'
import type {Script} from '../../host/shell.js'
import type {Step} from '../../plan/step.js'
import type {ClusterRecord} from '../../state/record.js'
import {scrubText} from '../../state/scrub.js'
import {isInFlux} from './flux.js'

/** By node. */
export type Checks = Map<number, Checked | PtkError>

/** It needs only the record, so it can run beside the probe. */
export async function runChecks(registry: Registry, record: ClusterRecord): Promise<Checks> {
  const {inspecting} = engineNamed(record.software.engine)
  const members = isInFlux(record) ? [] : registry.membersOf(record)
  const checks = members
    .filter(({node}) => !registry.silenceAt(node) && !['joining', 'leaving'].includes(node.membership))
    .map(async (member): Promise<[number, Checked | PtkError]> => {
      const request = {
        peers: peersToTry(registry, member),
        watchesProgress: member.node.membership !== 'fenced',
        extras: serviceProbes(registry, member),
      }
      try {
        return [member.node.id, await inspecting.check(member, request)]
      } catch (error) {
        if (error instanceof PtkError) return [member.node.id, error]
        throw error
      }
    })
  return new Map(await Promise.all(checks))
}

function serviceProbes(registry: Registry, member: Member): Record<string, Script> {
  const probes = wantedServices(registry.services, member.cluster).flatMap(({name, health}) => {
    const script = health?.probe?.(registry, member)
    return script ? [[name, script] as const] : []
  })
  return Object.fromEntries(probes)
}

function answersIn(checks: Checks): Answers {
  return (service) => {
    const answers = [...checks].flatMap(([id, checked]) => {
      const said = checked instanceof PtkError || checked.late.includes(service) ? undefined : checked.extras[service]
      return said === undefined ? [] : [[id, said] as const]
    })
    return new Map(answers)
  }
}

/** The reports of all the cluster's services, as one. The checks may still be running. */
export async function servicesHealth(
  registry: Registry,
  cluster: Observation,
  checks: Checks | Promise<Checks>,
): Promise<Required<HealthReport>> {
  const answers = Promise.resolve(checks).then(answersIn)
  const reporting = wantedServices(registry.services, cluster.record).flatMap(
    ({health}) => health?.report(registry, cluster, answers) ?? [],
  )
  const [reports] = await Promise.all([Promise.all(reporting), answers])
  return {
    findings: reports.flatMap(({findings}) => findings),
    // Released fields are there with no such service too.
    status: reports.reduce<Partial<ClusterStatus>>((all, {status}) => ({...all, ...status}), {backup: null}),
  }
}

/** The steps with which `refresh` answers their findings. */
export async function serviceRepairs(registry: Registry, cluster: Observation, checks: Checks): Promise<Step[]> {
  const repairs = wantedServices(registry.services, cluster.record).map(
    async ({health}) => (await health?.repair?.(registry, cluster, answersIn(checks))) ?? [],
  )
  return (await Promise.all(repairs)).flat()
}

export function findingsOf(cluster: Observation, checks: Checks, services: HealthReport): StatusFinding[] {
  const findings = [
    ...cluster.nodes.flatMap((member) => nodeFindings(cluster, member, checks.get(member.node.id))),
    ...(isInFlux(cluster.record) ? [] : [...recordFindings(cluster), ...buildFindings(cluster)]),
    ...services.findings,
  ]
  // They quote servers and files, which may hold a password or drive the terminal.
  return findings.map((finding) => ({...finding, message: scrubText(finding.message).replace(/\p{Cc}/gu, ' ')}))
}

function nodeFindings(cluster: Observation, member: ObservedNode, checked?: Checked | PtkError): StatusFinding[] {
  if (!checked) return []
  const unchecked = (why: string): StatusFinding => ({
    code: 'NOT_CHECKED',
    node: member.node.id,
    message: `Node ${nameOf(member)} could not be checked: ${why}`,
    hint: `Look for a disk or a mount that hangs on ${member.node.host}, or for too high a load.`,
  })
  if (checked instanceof PtkError) return [unchecked(checked.message)]
  const late = checked.late.filter((part) => part !== 'commits' || member.instance.answering)
  return [
    ...progressFindings(cluster, member, checked.stalls),
    ...fileFindings(cluster, member, checked.files),
    ...loginFindings(cluster, member, checked),
    ...(late.length > 0 ? [unchecked(`there was no answer in time on its ${late.join(' and ')}.`)] : []),
  ]
}

function buildFindings(cluster: Observation): StatusFinding[] {
  const others = cluster.nodes.filter((member) => !hasKnownBuild(member))
  return others.map((member) => ({...otherBuild(cluster, member), node: member.node.id}))
}
