/** `set-hba`, and the step with which `apply` writes pg_hba.conf. */
import {chosenNodes, requireAllHosts, requireSettled} from '../../cluster/guards.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {saveRecord} from '../../cluster/steps/record.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {faultOfRule, normalRule} from '../../engine/node/hba-rules.js'
import {traitsOf} from '../../engine/traits.js'
import {type Problem, refusal, refuseIfAny, usageError} from '../../errors.js'
import {inParallel, onlyIf, type Plan, type Step, stepsOf} from '../../plan/step.js'

export interface HbaOptions extends NodeChoice {
  add?: readonly string[]
  remove?: readonly string[]
}

/** The lines that a node has: ptk's own for the `members`, and then those for `clients`. */
export interface HbaFile {
  member: ObservedNode
  members: string[]
  clients: string[]
}

export interface HbaSteps {
  'write-hba': {member: NodeContext; rules: readonly string[]}
}

const step = stepsOf<HbaSteps>()

/** It refuses what needs no look at the files, so the observer begins with it. */
export function nodesToEdit(cluster: Observation, options: HbaOptions): ObservedNode[] {
  requireSettled(cluster)
  const {add = [], remove = []} = options
  if (add.length + remove.length === 0)
    throw usageError('BAD_USAGE', 'No line is given.', 'Give a line to add, or --remove LINE.')
  refuseIfAny(checkRules(cluster, add))
  if (!chooseNode(cluster.record, options)) requireAllHosts(cluster)
  return chosenNodes(cluster, options)
}

/** `files` are those of `nodesToEdit`. New lines go first among those for clients, since the first match decides. */
export function planSetHba({record}: Observation, files: readonly HbaFile[], options: HbaOptions): Plan {
  const [add, remove] = [(options.add ?? []).map(normalRule), (options.remove ?? []).map(normalRule)]
  const named = chooseNode(record, options)
  const needed = remove.find((rule) => files.some(({members}) => members.includes(rule)))
  if (needed) throw refusal('HBA_REFUSED', `Without the line "${needed}", replication would be cut or ptk locked out.`)

  const edited = (rules: readonly string[]): string[] => [
    ...add.filter((rule) => !rules.map(normalRule).includes(rule)),
    ...rules.filter((rule) => !remove.includes(normalRule(rule))),
  ]
  const isChanged = (rules: readonly string[]): boolean => edited(rules).join('\n') !== rules.join('\n')
  const absent = remove.filter((rule) => !files.some(({clients}) => clients.includes(rule)))
  return {
    summary: `Change pg_hba.conf on ${named ? nameOf({node: named}) : 'every node'}.`,
    warnings: [
      ...absent.map((rule) => `No node has the line "${rule}".`),
      ...(named ? ['A spec has no lines for one node, so `apply` will undo this.'] : []),
    ],
    steps: [
      inParallel(files.map(({member, clients}) => onlyIf(isChanged(clients), writeRules(member, edited(clients))))),
      onlyIf(!named && isChanged(record.hba), saveRecord('Record the lines', {hba: edited(record.hba)})),
    ],
  }
}

export function checkRules({record}: Observation, rules: readonly string[]): Problem[] {
  return rules.flatMap((rule) => {
    const fault = faultOfRule(rule, traitsOf(record).configuration.hbaMethods, record.user)
    const hint = 'A line reads: host DATABASE USER ADDRESS/BITS METHOD'
    return fault ? [{code: 'HBA_REFUSED', message: `The line "${rule}" is refused: ${fault}.`, hint}] : []
  })
}

export function writeRules(member: NodeContext, rules: readonly string[]): Step {
  return step('write-hba', `Write and reload pg_hba.conf of ${nameOf(member)}`, {member, rules})
}
