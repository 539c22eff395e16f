import {type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import type {NewHostOptions} from '../../cluster/os-checks/fitness.js'
import type {Candidate} from '../../cluster/provision/host-checks.js'
import {asJoined} from '../../cluster/provision/projection.js'
import {bootWarnings, type Build, createUsers, provision} from '../../cluster/provision/provision.js'
import {admissionWarning, synchronousFor} from '../../cluster/steps/members.js'
import {makeStandby} from '../../cluster/steps/new-standby.js'
import {standbysThenCascades} from '../../cluster/steps/servers.js'
import {fitServices} from '../../cluster/steps/services.js'
import {nameOf} from '../../engine/member.js'
import type {Problem} from '../../errors.js'
import {inParallel, type Plan} from '../../plan/step.js'
import {admit, announce, giveCredentials, type JoinFacts, synchronousWarning} from './new-nodes.plan.js'

export interface ScaleOutOptions extends NewHostOptions {
  timeoutMs: number
  /** Leaves the engine's stock memory settings. */
  untuned?: boolean
  /** What the new hosts must be, as `uname -m` prints it. */
  cpu?: string
}

/** Null if the cluster has all the nodes that are wanted. */
export type ScaleOutFacts = (JoinFacts & {build: Build; hostWarnings: string[]}) | null

export function planScaleOut(cluster: Observation, facts: ScaleOutFacts, {timeoutMs}: ScaleOutOptions): Plan {
  if (!facts) return {summary: 'Nothing to do: the cluster has these nodes.', steps: fitServices(cluster)}
  const {enlarged, primary, added, build, hostWarnings} = facts
  return {
    summary: `Add ${added.map(nameOf).join(', ')} to cluster ${cluster.record.name}. No server is restarted.`,
    warnings: [
      ...bootWarnings(added),
      ...synchronousWarning(enlarged),
      ...admissionWarning(cluster, primary),
      ...hostWarnings,
    ],
    claims: added.map(({node}) => node),
    steps: [
      announce(facts),
      createUsers(added),
      inParallel(added.map((member) => provision(enlarged, member, build))),
      ...giveCredentials(facts),
      standbysThenCascades(added, (member) => makeStandby(enlarged, member, {primary: primary.node, timeoutMs})),
      ...admit(facts, timeoutMs),
    ],
  }
}

/** The cluster as that plan leaves it. */
export function afterScaleOut(cluster: Observation, facts: ScaleOutFacts): Observation {
  if (!facts) return cluster
  const {enlarged, primary, added} = facts
  const {record} = enlarged
  const synchronous = synchronousFor(record, record.nodes)
  return asJoined(withRecord(enlarged, {...record, synchronous}), added, primary.node.id)
}

export function checkCpu({facts, node}: Candidate, cpu: string | undefined): Problem[] {
  if (cpu === undefined || cpu === facts.cpu) return []
  const message = `--cpu names a model of ${cpu}, but ${node.host} is ${facts.cpu}.`
  return [{code: 'WRONG_CPU', message, hint: 'Leave it out: the software comes from the primary.'}]
}

/** A node that was thrown out, or removed with its data, still has the marker, but may have gone its own way since. */
export function checkNotPromoted({node, instance}: ObservedNode, primary: ObservedNode): Problem[] {
  const isOwn = instance.role === 'primary' || instance.generation > primary.instance.generation
  if (instance.data !== 'whole' || !isOwn || primary.cluster.removed.every(({host}) => host !== node.host)) return []
  const message = `${node.dirs.data} on ${node.host} holds a former node of this cluster that has been a primary of its own.`
  return [{code: 'DIRECTORY_IN_USE', message, hint: 'Move it away, or choose another directory.'}]
}
