import {type Alias, isAlias, isMap, isScalar, type ParsedNode, type Scalar, type YAMLMap} from 'yaml'
import type {Findings} from './findings.js'
import {LIMITS} from './limits.js'
import {FILE_START, type Position} from './problem.js'
import {nestedTooDeeply, type ParsedYaml, parseYaml} from './syntax.js'

/** A YAML value with its aliases and merge keys resolved. `broken` stands for one that was already reported. */
export type Tree = {position: Position; anchor?: {isUsed: boolean}} & (
  | {kind: 'empty' | 'broken'}
  | {kind: 'text'; text: string}
  | {kind: 'list'; items: Tree[]}
  | {kind: 'map'; entries: Map<string, Entry>}
)

export interface Entry {
  /** Of the key. */
  position: Position
  value: Tree
}

const NULL = /^(|~|null|Null|NULL)$/
const PLAIN_TAG = /^tag:yaml\.org,2002:(str|int|float|bool|null|map|seq|merge)$/
const MERGE_KEY = '<<'

/** Text that is not shaped like a key may be a slipped password, so it is not repeated. */
export function describeKey(key: string): string {
  return /^[\w.-]{1,64}$/.test(key) ? `the key ${key}` : 'this key'
}

export function readTree(text: string, findings: Findings): Tree {
  const parsed = parseYaml(text, findings)
  const [root, second] = parsed.documents.flatMap(({contents}) => (contents && !isNull(contents) ? [contents] : []))
  if (!root) throw findings.fatal(FILE_START, 'the file is empty.', 'Start a spec with `ptk template`.')
  if (second) {
    const position = parsed.positionAt(second.range[0])
    findings.error(position, 'a second YAML document starts here.', 'Remove the `---` above, or split the file.')
  }
  const tree = new TreeBuilder(parsed, findings).build(root, FILE_START)
  refuseExpansion(tree, findings)
  return tree
}

function isNull(node: ParsedNode): boolean {
  return isScalar(node) && node.type === 'PLAIN' && NULL.test(node.source) && !node.tag?.endsWith(':str')
}

/** Aliases share their target, so a tree that is small in memory may be huge to walk. */
function refuseExpansion(root: Tree, findings: Findings): void {
  let values = 0
  const visit = (tree: Tree, depth: number): void => {
    if (depth > LIMITS.depth) throw nestedTooDeeply(findings, tree.position)
    if (++values > LIMITS.values) throw tooManyValues(findings, tree.position)
    if (tree.kind === 'list') for (const item of tree.items) visit(item, depth + 1)
    if (tree.kind === 'map') for (const {value} of tree.entries.values()) visit(value, depth + 1)
  }
  visit(root, 0)
}

function tooManyValues(findings: Findings, position: Position): Error {
  const message = `with its aliases written out, the file has more than ${LIMITS.values} values.`
  return findings.fatal(position, message, 'Put what the nodes share under `global`.')
}

class TreeBuilder {
  readonly #anchors = new Map<string, Tree>()
  #aliases = 0
  #mergedKeys = 0

  constructor(
    private readonly parsed: ParsedYaml,
    private readonly findings: Findings,
  ) {}

  build(node: ParsedNode | null, fallback: Position): Tree {
    if (!node) return {kind: 'empty', position: fallback}
    const position = this.parsed.positionAt(node.range[0])
    if (isAlias(node)) return this.#follow(node, position)
    if (node.tag && !PLAIN_TAG.test(node.tag)) {
      return this.#broken(position, 'YAML reads a value that starts with ! as a tag.', 'Put it in single quotes.')
    }
    const tree: Tree = isScalar(node)
      ? this.#scalar(node, position)
      : isMap(node)
        ? this.#map(node, position)
        : {kind: 'list', position, items: node.items.map((item) => this.build(item, position))}
    // Registered only now, so that no value can contain itself.
    if (node.anchor) this.#anchors.set(node.anchor, Object.assign(tree, {anchor: {isUsed: false}}))
    return tree
  }

  #follow(alias: Alias, position: Position): Tree {
    if (++this.#aliases > LIMITS.aliases) {
      const message = `the file has more than ${LIMITS.aliases} aliases.`
      throw this.findings.fatal(position, message, 'Put what the nodes share under `global`.')
    }
    const target = this.#anchors.get(alias.source)
    if (!target?.anchor) {
      const message = 'YAML reads a value that starts with * as an alias, and no anchor above has this name.'
      return this.#broken(position, message, 'Define the anchor first, or put the value in single quotes.')
    }
    target.anchor.isUsed = true
    return target
  }

  #scalar(node: Scalar.Parsed, position: Position): Tree {
    if (isNull(node)) return {kind: 'empty', position}
    if (node.source.includes('\ufffd')) {
      return this.#broken(position, 'this text is not in UTF-8, so it cannot be read.', 'Save the file as UTF-8.')
    }
    if (node.type === 'PLAIN' && /^[“‘].*[”’]$/.test(node.source)) {
      return this.#broken(position, 'this text is in typographic quotes.', 'Use straight quotes.')
    }
    return {kind: 'text', position, text: node.source}
  }

  #map(node: YAMLMap.Parsed, position: Position): Tree {
    const own = new Map<string, Entry>()
    const merged = new Map<string, Entry>()
    for (const pair of node.items) {
      const key = this.build(pair.key, position)
      const value = this.build(pair.value, key.position)
      if (key.kind === 'broken') continue
      if (key.kind !== 'text' || !pair.value) {
        const suggestion = 'Put a colon and a space after each key, and quote a value that holds a comma or a brace.'
        this.findings.error(key.position, 'this is not of the form `key: value`.', suggestion)
        continue
      }
      const earlier = own.get(key.text)
      if (key.text === MERGE_KEY) this.#merge(value, merged, key.position)
      else if (!earlier) own.set(key.text, {position: key.position, value})
      else {
        const message = `${describeKey(key.text)} is a duplicate of the one on line ${earlier.position.line}.`
        this.findings.error(key.position, message, 'Keep one of them. Each entry of a list starts with a dash.')
      }
    }
    return {kind: 'map', position, entries: new Map([...merged, ...own])}
  }

  #merge(value: Tree, into: Map<string, Entry>, position: Position): void {
    for (const source of value.kind === 'list' ? value.items : [value]) {
      if (source.kind === 'map') {
        this.#mergedKeys += source.entries.size
        if (this.#mergedKeys > LIMITS.values) throw tooManyValues(this.findings, position)
        for (const [key, entry] of source.entries) if (!into.has(key)) into.set(key, entry)
      } else if (source.kind !== 'broken') {
        this.findings.error(position, '`<<` merges only maps.', 'Follow it with the alias of a map: `<<: *common`.')
      }
    }
  }

  #broken(position: Position, message: string, suggestion: string): Tree {
    this.findings.error(position, message, suggestion)
    return {kind: 'broken', position}
  }
}
