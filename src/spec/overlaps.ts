import {machineOf} from './address.js'
import {type DirectoryKind, MANAGED_KINDS} from './directories.js'
import {type Findings, label, type Path} from './findings.js'
import type {ListedNode} from './node.js'
import {isWithin} from './paths.js'
import type {Directories} from './types.js'

const HIGHEST_PORT = 65_535

/** Something that a node takes for itself on its machine. */
interface Claim<Value> {
  owner: ListedNode
  key: string
  value: Value
  /** The key that decided the value. */
  source: Path
}

function groupByMachine(listed: ListedNode[]): ListedNode[][] {
  const machines = new Map<string, ListedNode[]>()
  for (const [index, entry] of listed.entries()) {
    const machine = entry.node.host === '' ? `unknown ${index}` : machineOf(entry.node.host)
    machines.set(machine, [...(machines.get(machine) ?? []), entry])
  }
  return [...machines.values()]
}

/** Whether a value is a default that stands in for one that was refused, and so proves no overlap. */
function isInDoubt(owner: ListedNode, keys: string[], isInherited: boolean, findings: Findings): boolean {
  const sections = isInherited ? [owner.path, ['global']] : [owner.path]
  return sections.some((section) => keys.some((key) => findings.isRejected([...section, key])))
}

/** Engines check the further ports that they need once the package is known. */
export function checkPorts(listed: ListedNode[], findings: Findings): void {
  for (const neighbours of groupByMachine(listed)) {
    const taken = new Map<number, Claim<number>>()
    for (const owner of neighbours) {
      for (const claim of portClaims(owner, findings)) {
        const earlier = taken.get(claim.value)
        if (earlier) {
          findings.error(
            claim.source,
            `port ${claim.value} is both the ${earlier.key} of ${label(earlier.owner.path)} and the ${claim.key} of ${label(owner.path)}, on one machine.`,
            'Give the nodes of a machine db_ports 10 apart; ha_port is db_port + 1 unless it is set.',
          )
          break
        }
        if (claim.value > HIGHEST_PORT) {
          findings.error(
            claim.source,
            `the default ha_port of ${label(owner.path)} is above ${HIGHEST_PORT}.`,
            'Lower its db_port.',
          )
        }
        taken.set(claim.value, claim)
      }
    }
  }
}

function portClaims(owner: ListedNode, findings: Findings): Claim<number>[] {
  if (isInDoubt(owner, ['db_port', 'ha_port'], owner.request.port === undefined, findings)) return []
  const source = [...owner.path, 'db_port']
  const haSource = owner.request.haPort === undefined ? source : [...owner.path, 'ha_port']
  return [
    {owner, key: 'db_port', value: owner.node.port, source},
    {owner, key: 'ha_port', value: owner.node.haPort, source: haSource},
  ]
}

export function checkDirectories(listed: ListedNode[], shared: Partial<Directories>, findings: Findings): void {
  for (const neighbours of groupByMachine(listed)) {
    const taken: Claim<string>[] = []
    for (const owner of neighbours) {
      const claims = directoryClaims(owner, shared, findings)
      checkWithinNode(claims, findings)
      checkAgainstNeighbours(claims, taken, findings)
      taken.push(...claims)
    }
  }
}

function directoryClaims(owner: ListedNode, shared: Partial<Directories>, findings: Findings): Claim<string>[] {
  const own = owner.request.dirs
  const sourceOf = (kind: DirectoryKind): Path => {
    if (own[kind] !== undefined) return [...owner.path, `${kind}_dir`]
    if (own.base !== undefined) return [...owner.path, 'base_dir']
    return ['global', shared[kind] === undefined ? 'base_dir' : `${kind}_dir`]
  }
  return ([...MANAGED_KINDS, 'base'] as const)
    .filter((kind) => !isInDoubt(owner, [`${kind}_dir`, 'base_dir'], sourceOf(kind)[0] === 'global', findings))
    .map((kind) => ({owner, key: `${kind}_dir`, value: owner.node.dirs[kind], source: sourceOf(kind)}))
}

/** `base_dir` is only a parent, so anything may lie inside it. */
function overlaps(a: Claim<string>, b: Claim<string>): boolean {
  const holds = (outer: Claim<string>, inner: Claim<string>): boolean =>
    outer.key !== 'base_dir' && isWithin(inner.value, outer.value)
  return holds(a, b) || holds(b, a)
}

/** `data_dir` and `app_dir` are replaced whole, by a rebuild or an upgrade. The other directories may nest. */
function checkWithinNode(claims: Claim<string>[], findings: Findings): void {
  for (const [index, claim] of claims.entries()) {
    if (claim.key !== 'data_dir' && claim.key !== 'app_dir') continue
    const other = claims.slice(index + 1).find((later) => overlaps(claim, later))
    if (!other) continue
    findings.error(
      claim.source.at(-1) === claim.key ? claim.source : other.source,
      `${claim.key} ${claim.value} overlaps ${other.key} ${other.value}, so replacing or removing one would delete the other.`,
      'Put them side by side, neither inside the other.',
    )
  }
}

function checkAgainstNeighbours(claims: Claim<string>[], taken: Claim<string>[], findings: Findings): void {
  for (const claim of claims) {
    const other = taken.find((earlier) => overlaps(claim, earlier))
    if (!other) continue
    findings.error(
      claim.source[0] === 'global' ? claim.owner.path : claim.source,
      `${claim.key} ${claim.value} of ${label(claim.owner.path)} overlaps ${other.key} ${other.value} of ${label(other.owner.path)}, on one machine.`,
      'Give each node of a machine its own base_dir, and no directory that another node uses.',
    )
    return
  }
}

export function checkBinDir(binDir: string, listed: ListedNode[], findings: Findings): void {
  const kind = MANAGED_KINDS.find((each) => listed.some(({node}) => isWithin(binDir, node.dirs[each])))
  if (!kind) return
  const message = `global.bin_dir lies in a node's ${kind}_dir, which uninstall removes.`
  findings.error(['global', 'bin_dir'], message, `Choose another ${kind}_dir.`)
}
