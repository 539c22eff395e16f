/** Changes to what is recorded of a cluster, and to nothing that it runs. */
import {isUninformed, lostRecord, requireAllHosts, requireSettled} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import {agree, canAgree, conclude, passOverNoQuorum} from '../../cluster/quorum/change.js'
import {syncLedger} from '../../cluster/quorum/ledger.js'
import {replaceOldAgents} from '../../cluster/quorum/old-agents.js'
import {primaryOfTerm} from '../../cluster/quorum/standing.js'
import {checkAsSpec} from '../../cluster/spec-of.js'
import {SETTLE_TIMEOUT_MS, tellMembers} from '../../cluster/steps/members.js'
import {rememberHere} from '../../cluster/steps/remember.js'
import {messageOf, refusal, usageError} from '../../errors.js'
import {onlyIf, type Plan, step} from '../../plan/step.js'
import {recall} from '../../state/local-store.js'
import {log} from '../../state/log.js'

const LONGEST_COMMENT = 200

export async function planRename(cluster: Observation, name: string): Promise<Plan> {
  const {record, registry} = cluster
  requireSettled(cluster)
  // A host that missed it would answer only to the old name.
  requireAllHosts(cluster)
  if (record.nodes.length > 0) checkAsSpec(cluster, {...record, name})
  if (!/^\w[\w.-]*$/.test(name))
    throw usageError(
      'BAD_USAGE',
      `"${name}" cannot be a cluster's name.`,
      'Use letters, digits, dots, hyphens and underscores.',
    )
  const namesake = (await recall(name))?.record
  if (namesake && namesake.id !== record.id)
    throw refusal('NAME_TAKEN', `This machine already knows a cluster ${name}.`)
  return {
    summary: `Rename cluster ${registry.target.name} to ${name}.`,
    warnings: ['Change cluster_name in its spec as well.'],
    steps: [
      onlyIf(
        registry.target.name !== name || record.name !== name,
        step('Record the name', () => registry.save({name})),
      ),
    ],
  }
}

export function planComment(cluster: Observation, comment: string): Plan {
  requireSettled(cluster, () => true)
  if (comment.length > LONGEST_COMMENT || /\p{Cc}/u.test(comment))
    throw usageError('BAD_USAGE', `A comment is one line of at most ${LONGEST_COMMENT} characters.`)
  const {record, registry} = cluster
  return {
    summary: `Set the comment of cluster ${record.name}.`,
    steps: [
      onlyIf(
        record.comment !== comment,
        step('Record the comment', () => registry.save({comment})),
      ),
    ],
  }
}

/** Writes again all that follows from the newest record, on the hosts and here. */
export function planRefresh(cluster: Observation): Plan {
  requireSettled(cluster)
  const {record, registry, nodes} = cluster
  const primary = primaryOfTerm(cluster)
  return {
    warnings: nodes
      .filter((member) => isUninformed(cluster, member))
      .map((member) => lostRecord(cluster, member))
      .map(({message, hint}) => `${message} ${hint}`),
    summary: `Refresh what ptk keeps for cluster ${record.name}.`,
    steps: [
      replaceOldAgents(cluster),
      step("Bring the hosts' records up to date", async () => {
        await registry.save({})
        if (!primary?.instance.answering || isUninformed(cluster, primary)) return
        await agree(cluster, primary).catch(passOverNoQuorum)
        await conclude(cluster, primary, {timeoutMs: SETTLE_TIMEOUT_MS})
        if (record.ha?.mode !== 'full' || !registry.current.quorum) return
        await syncLedger(registry, primary, canAgree(cluster, primary.node.id, false)).catch((error: unknown) =>
          log('etcd was not told', messageOf(error)),
        )
      }),
      step('Bring the member lists and the boot scripts up to date', () =>
        tellMembers(
          cluster,
          nodes.filter((member) => member.instance.data === 'whole'),
        ),
      ),
      rememberHere(registry),
    ],
  }
}
