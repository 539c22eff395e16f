/** `refresh`: writes what follows from the record, and repairs those findings of `status` that name it. */
import {basename} from 'node:path'
import {causeOf} from '../../cluster/checks/logins.js'
import {isUninformed, lostRecord, requireSettled} from '../../cluster/guards.js'
import {type Observation, type ObservedNode, workingPrimaries} from '../../cluster/observation.js'
import {primaryOfTerm} from '../../cluster/primary-choice.js'
import {canAgree} from '../../cluster/quorum/agreement.js'
import {replaceOldAgents} from '../../cluster/quorum/old-agents.js'
import {rememberHere} from '../../cluster/steps/record.js'
import {linkSoftware} from '../../cluster/steps/software.js'
import {upstreamOf} from '../../cluster/topology.js'
import {isInFlux} from '../../diagnostics/status/flux.js'
import type {Checked, FileFault} from '../../engine/checking.js'
import {homeOf, nameOf, type NodeContext} from '../../engine/member.js'
import {PEER_ACCOUNT} from '../../engine/node/peers.js'
import {inParallel, inSequence, type NoArgs, onlyIf, type Plan, type Step, stepsOf} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'

export interface RefreshFacts {
  /** What the checks of `status` found, by node. */
  checked: Record<number, Pick<Checked, 'files' | 'logins'>>
  serviceRepairs: Step[]
}

export interface RefreshSteps {
  /** `member` is the primary, if it can settle the rules. */
  'sync-records': {member?: NodeContext; mayCreateLedger: boolean}
  'sync-node-files': {members: readonly NodeContext[]}
  'check-build': {member: NodeContext; home: string}
  'restore-boot-files': {member: NodeContext}
  /** `upstream` is for an engine that keeps it in the same file. */
  'restore-configuration': {member: NodeContext; lost: readonly string[]; upstream?: NodeRecord}
  'restore-member-rules': {member: NodeContext}
  'restore-peer-password': NoArgs
}

const step = stepsOf<RefreshSteps>()

export function planRefresh(cluster: Observation, {checked, serviceRepairs}: RefreshFacts): Plan {
  const {record, nodes} = cluster
  // An upgrade may stay open for days, and cannot be finished while its nodes fail a check. So then only repairs are made.
  const repairsOnly = record.upgrade !== null && !isInFlux(record)
  const plan: Plan = repairsOnly
    ? {summary: `Repair what the nodes of cluster ${record.name} lack.`, steps: []}
    : planRewrite(cluster)
  const found = ({node}: NodeContext): RefreshFacts['checked'][number] => checked[node.id] ?? {files: [], logins: []}
  const lacks = (member: NodeContext, wanted: string): boolean => found(member).files.some(({kind}) => kind === wanted)
  const isRefused = (member: NodeContext): boolean =>
    found(member).logins.some(({error}) => causeOf(error) === 'account')
  const turnsAway = ({node}: NodeContext): boolean =>
    nodes.some((each) => found(each).logins.some(({peerId, error}) => peerId === node.id && causeOf(error) === 'hba'))
  // Until it is committed, an upgrade of the data format takes no write, and its settings are not the record's.
  const isHeld = record.upgrade?.kind === 'copy'
  const rewritten = isHeld ? [] : nodes.filter((member) => lacks(member, 'configuration'))
  const faultsOf = (member: NodeContext): FileFault[] =>
    found(member).files.filter(({kind}) => !isHeld || kind !== 'configuration')
  return {
    ...plan,
    warnings: [
      ...(plan.warnings ?? []),
      ...rewritten.map((member) => `What was added by hand to the lost files of ${nameOf(member)} does not come back.`),
    ],
    steps: [
      inParallel(nodes.map((member) => restoreFiles(cluster, member, faultsOf(member)))),
      ...plan.steps,
      onlyIf(repairsOnly, ...nodes.filter(turnsAway).map(restoreMemberRules)),
      onlyIf(
        nodes.some((member) => lacks(member, 'passfile') || isRefused(member) || turnsAway(member)),
        step('restore-peer-password', `Correct the password of ${PEER_ACCOUNT}`, {}),
      ),
      ...serviceRepairs,
    ],
  }
}

/** Writes again all that follows from the newest record, on the hosts and here. */
function planRewrite(cluster: Observation): Plan {
  requireSettled(cluster)
  const {record, nodes} = cluster
  const primary = primaryOfTerm(cluster)
  const settling = primary?.instance.answering && !isUninformed(cluster, primary) ? primary : undefined
  return {
    summary: `Refresh what ptk keeps for cluster ${record.name}.`,
    warnings: nodes
      .filter((member) => isUninformed(cluster, member))
      .map((member) => lostRecord(cluster, member))
      .map(({message, hint}) => `${message} ${hint}`),
    steps: [
      replaceOldAgents(cluster),
      step('sync-records', "Bring the hosts' records up to date", {
        member: settling,
        mayCreateLedger: !!settling && canAgree(cluster, settling.node.id, false),
      }),
      step('sync-node-files', 'Bring the member lists and the boot scripts up to date', {
        members: nodes.filter(({instance}) => instance.data === 'whole'),
      }),
      rememberHere(cluster),
    ],
  }
}

function restoreFiles(cluster: Observation, member: ObservedNode, faults: readonly FileFault[]): Step {
  const {record} = cluster
  const {node, instance} = member
  const has = (wanted: FileFault['kind']): boolean => faults.some(({kind}) => kind === wanted)
  const build =
    record.upgrade && ['upgraded', 'committing'].includes(record.upgrade.state) ? record.upgrade.to : record.software
  const lost = faults.filter(({kind}) => kind === 'configuration').map(({path}) => basename(path))
  const [primary] = workingPrimaries(cluster)
  const follows = primary && instance.role === 'standby' && node.membership === 'member'
  const upstream = follows ? upstreamOf(record, node, primary.node) : undefined
  return inSequence([
    onlyIf(
      has('link'),
      step('check-build', `See that ${nameOf(member)} has its build`, {member, home: homeOf(node, build)}),
      linkSoftware(member, build),
    ),
    onlyIf(
      has('directory') || has('boot'),
      step('restore-boot-files', `Make the directories and the boot script of ${nameOf(member)}`, {member}),
    ),
    onlyIf(
      lost.length > 0 && instance.data === 'whole',
      step('restore-configuration', `Write ${lost.join(', ')} of ${nameOf(member)} from the record`, {
        member,
        lost,
        upstream,
      }),
    ),
  ])
}

function restoreMemberRules(member: NodeContext): Step {
  return step('restore-member-rules', `Write the hba lines with which ${nameOf(member)} admits the other nodes`, {
    member,
  })
}
