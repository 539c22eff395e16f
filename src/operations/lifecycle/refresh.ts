/** `refresh`: writes what follows from the record, and repairs those findings of `status` that name it. */
import {causeOf} from '../../cluster/checks/logins.js'
import {restoreFiles} from '../../cluster/checks/restore-files.js'
import {restoreLogins, restoreMemberRules} from '../../cluster/checks/restore-logins.js'
import type {Observation} from '../../cluster/observation.js'
import {isInFlux, livenessOf, runChecks} from '../../diagnostics/status/checks.js'
import {type Checked, nothingFound} from '../../engine/checking.js'
import {type Member, nameOf} from '../../engine/member.js'
import {inParallel, onlyIf, type Plan} from '../../plan/step.js'
import {isHistoryGone} from '../../repository/health.js'
import {setUpBackups} from '../../repository/setup.js'
import {revive} from '../../services/agent/revive.js'
import {planRefresh} from './metadata.js'

export async function planRefreshAndRepair(cluster: Observation): Promise<Plan> {
  const {record, registry, nodes} = cluster
  // An upgrade may stay open for days, and cannot be finished while its nodes fail a check. So then only repairs are made.
  const repairsOnly = record.upgrade !== null && !isInFlux(record)
  const plan: Plan = repairsOnly
    ? {summary: `Repair what the nodes of cluster ${record.name} lack.`, steps: []}
    : planRefresh(cluster)
  const checks = await runChecks(registry, record)
  const found = ({node}: Member): Checked => {
    const checked = checks.get(node.id)
    return !checked || checked instanceof Error ? nothingFound() : checked
  }
  const lacks = (member: Member, wanted: string): boolean => found(member).files.some(({kind}) => kind === wanted)
  const isRefused = (member: Member): boolean => found(member).logins.some(({error}) => causeOf(error) === 'account')
  const turnsAway = ({node}: Member): boolean =>
    nodes.some((each) => found(each).logins.some(({peerId, error}) => peerId === node.id && causeOf(error) === 'hba'))
  // Until it is committed, an upgrade of the data format takes no write, and its settings are not the record's.
  const isHeld = record.upgrade?.kind === 'copy'
  const rewritten = isHeld ? [] : nodes.filter((member) => lacks(member, 'configuration'))
  const faultsOf = (member: Member): Checked['files'] =>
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
      onlyIf(repairsOnly, ...nodes.filter(turnsAway).map((member) => restoreMemberRules(cluster, member))),
      onlyIf(
        nodes.some((member) => lacks(member, 'passfile') || isRefused(member) || turnsAway(member)),
        restoreLogins(cluster),
      ),
      ...((await isHistoryGone(cluster)) && !isHeld ? setUpBackups(cluster) : []),
      ...revive(cluster, livenessOf(cluster, checks)),
    ],
  }
}
