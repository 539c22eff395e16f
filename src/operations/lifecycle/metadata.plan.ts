/** Changes to what is recorded of a cluster, and to nothing that it runs. */
import {requireAllHosts, requireSettled} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {refusal, usageError} from '../../errors.js'
import {onlyIf, type Plan} from '../../plan/step.js'

const LONGEST_COMMENT = 200

export interface RenameFacts {
  /** The name by which the cluster was asked for. */
  knownAs: string
  /** The id of the cluster that this machine knows by the new name. */
  namesakeId: string | null
}

export function requireRenamable(cluster: Observation, name: string): void {
  requireSettled(cluster)
  // A host that missed it would answer only to the old name.
  requireAllHosts(cluster)
  if (!/^\w[\w.-]*$/.test(name))
    throw usageError(
      'BAD_USAGE',
      `"${name}" cannot be a cluster's name.`,
      'Use letters, digits, dots, hyphens and underscores.',
    )
}

export function planRename(cluster: Observation, {knownAs, namesakeId}: RenameFacts, name: string): Plan {
  const {record} = cluster
  requireRenamable(cluster, name)
  if (namesakeId !== null && namesakeId !== record.id)
    throw refusal('NAME_TAKEN', `This machine already knows a cluster ${name}.`)
  return {
    summary: `Rename cluster ${knownAs} to ${name}.`,
    warnings: ['Change cluster_name in its spec as well.'],
    steps: [onlyIf(knownAs !== name || record.name !== name, saveRecord('Record the name', {name}))],
  }
}

export function planComment(cluster: Observation, comment: string): Plan {
  requireSettled(cluster, () => true)
  if (comment.length > LONGEST_COMMENT || /\p{Cc}/u.test(comment))
    throw usageError('BAD_USAGE', `A comment is one line of at most ${LONGEST_COMMENT} characters.`)
  const {record} = cluster
  return {
    summary: `Set the comment of cluster ${record.name}.`,
    steps: [onlyIf(record.comment !== comment, saveRecord('Record the comment', {comment}))],
  }
}
