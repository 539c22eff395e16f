import {chosenNodes, requireAllHosts, requireSettled} from '../../cluster/guards.js'
import type {Observation, ObservedNode} from '../../cluster/observation.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import {nameOf} from '../../engine/member.js'
import {faultOfRule, normalRule, readHba, writeHba} from '../../engine/node/hba.js'
import {type Problem, refusal, refuseIfAny, usageError} from '../../errors.js'
import {inParallel, onlyIf, type Plan, step, type Step} from '../../plan/step.js'

/** A row of `show-hba --json`. */
export interface RuleRow {
  rule: string
  /** Whether ptk keeps it for the nodes themselves. */
  managed: boolean
  nodes: number[]
  differs: boolean
}

export async function showHba(cluster: Observation, choice: NodeChoice): Promise<RuleRow[]> {
  const nodes = chosenNodes(cluster, choice).filter(({instance}) => instance.data === 'whole')
  const files = await Promise.all(nodes.map(readHba))
  const rowsOf = (part: 'members' | 'clients'): RuleRow[] =>
    [...new Set(files.flatMap((file) => file[part]))].map((rule) => {
      const ids = nodes.filter((_, index) => files[index]?.[part].includes(rule)).map(({node}) => node.id)
      return {rule, managed: part === 'members', nodes: ids, differs: ids.length < nodes.length}
    })
  return [...rowsOf('members'), ...rowsOf('clients')]
}

export function checkRules({engine, record}: Observation, rules: readonly string[]): Problem[] {
  return rules.flatMap((rule) => {
    const fault = faultOfRule(rule, engine.configuration.hbaMethods, record.user)
    return fault
      ? [
          {
            code: 'HBA_REFUSED',
            message: `The line "${rule}" is refused: ${fault}.`,
            hint: 'A line reads: host DATABASE USER ADDRESS/BITS METHOD',
          },
        ]
      : []
  })
}

export interface HbaOptions extends NodeChoice {
  add: readonly string[]
  remove: readonly string[]
}

/** New lines go first among those for clients, since the first line that matches decides. */
export async function planSetHba(cluster: Observation, options: HbaOptions): Promise<Plan> {
  requireSettled(cluster)
  const {record, registry} = cluster
  if (options.add.length + options.remove.length === 0)
    throw usageError('BAD_USAGE', 'No line is given.', 'Give a line to add, or --remove LINE.')
  refuseIfAny(checkRules(cluster, options.add))
  const [add, remove] = [options.add.map(normalRule), options.remove.map(normalRule)]
  const named = chooseNode(record, options)
  if (!named) requireAllHosts(cluster)
  const nodes = chosenNodes(cluster, options)
  const files = await Promise.all(nodes.map(readHba))
  const needed = remove.find((rule) => files.some(({members}) => members.includes(rule)))
  if (needed) throw refusal('HBA_REFUSED', `Without the line "${needed}", replication would be cut or ptk locked out.`)

  const edited = (rules: readonly string[]): string[] => [
    ...add.filter((rule) => !rules.map(normalRule).includes(rule)),
    ...rules.filter((rule) => !remove.includes(normalRule(rule))),
  ]
  const hba = edited(record.hba)
  const absent = remove.filter((rule) => !files.some(({clients}) => clients.includes(rule)))
  return {
    summary: `Change pg_hba.conf on ${named ? nameOf({node: named}) : 'every node'}.`,
    warnings: [
      ...absent.map((rule) => `No node has the line "${rule}".`),
      ...(named ? ['A spec has no lines for one node, so `apply` will undo this.'] : []),
    ],
    steps: [
      inParallel(nodes.map((node, index) => writeIfChanged(cluster, node, files[index]?.clients ?? [], edited))),
      onlyIf(
        !named && hba.join('\n') !== record.hba.join('\n'),
        step('Record the lines', () => registry.save({hba})),
      ),
    ],
  }
}

function writeIfChanged(
  cluster: Observation,
  member: ObservedNode,
  before: string[],
  edit: (rules: string[]) => string[],
): Step {
  return onlyIf(edit(before).join('\n') !== before.join('\n'), writeRules(cluster, member, edit(before)))
}

export function writeRules({engine}: Observation, member: ObservedNode, rules: readonly string[]): Step {
  return step(`Write and reload pg_hba.conf of ${nameOf(member)}`, () => writeHba(engine.configuration, member, rules))
}
