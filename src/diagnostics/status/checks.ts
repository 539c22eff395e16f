/** What `status` checks beyond the nodes' states. No operation is gated by it, so no repair is refused for its own cause. */
import {fileFindings, recordFindings} from '../../cluster/checks/files.js'
import type {StatusFinding} from '../../cluster/checks/finding.js'
import {loginFindings, peersToTry} from '../../cluster/checks/logins.js'
import {progressFindings} from '../../cluster/checks/progress.js'
import {hasKnownBuild, otherBuild} from '../../cluster/guards.js'
import {commandFor, type Observation, type ObservedNode} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import type {Checked} from '../../engine/checking.js'
import {engineNamed} from '../../engine/index.js'
import {nameOf} from '../../engine/member.js'
import {PtkError} from '../../errors.js'
import {type BackupStatus, HISTORY_GONE} from '../../repository/health.js'
import {type Liveness, livenessFindings, livenessIn, livenessScript} from '../../services/agent/liveness.js'
import type {ClusterRecord} from '../../state/record.js'
import {scrubText} from '../../state/scrub.js'

/** By node. */
export type Checks = Map<number, Checked | PtkError>

/** While these are under way, files come and go by design, and `unfinished` or `upgrade` says so. */
export function isInFlux({phase, restore, upgrade}: ClusterRecord): boolean {
  return (
    phase !== 'installed' ||
    restore?.state === 'switching' ||
    (upgrade !== null && upgrade.kind !== 'binaries' && upgrade.state !== 'upgraded')
  )
}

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
        extra: livenessScript(registry, member),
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

export function livenessOf(cluster: Observation, checks: Checks): Liveness {
  const outputs = [...checks].map(([id, checked]) => {
    return [id, checked instanceof PtkError || checked.late.includes('HA') ? '' : checked.extra] as const
  })
  return livenessIn(cluster, new Map(outputs))
}

export function findingsOf(cluster: Observation, checks: Checks, backup: BackupStatus | null): StatusFinding[] {
  const findings = [
    ...cluster.nodes.flatMap((member) => nodeFindings(cluster, member, checks.get(member.node.id))),
    ...(isInFlux(cluster.record) ? [] : [...recordFindings(cluster), ...buildFindings(cluster)]),
    ...archiveFindings(cluster, backup),
    ...livenessFindings(cluster, livenessOf(cluster, checks)),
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

function archiveFindings(cluster: Observation, backup: BackupStatus | null): StatusFinding[] {
  if (!backup?.archive_hole) return []
  if (backup.archive_hole === HISTORY_GONE) {
    const hint = `If it is on a mount, mount that again. Otherwise run: ${commandFor(cluster, 'refresh')}, and then: ${commandFor(cluster, 'backup create')}`
    return [{code: 'ARCHIVE_HOLE', node: null, message: HISTORY_GONE, hint}]
  }
  const hint = `Unless a former primary is still sending that WAL, run: ${commandFor(cluster, 'backup create -b full')}`
  return [{code: 'ARCHIVE_HOLE', node: null, message: backup.archive_hole.replace(/; unless .*/, '.'), hint}]
}
