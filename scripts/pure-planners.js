// The ESLint rule that keeps a planner, and all that it imports, from reaching a host.
import {existsSync, readFileSync} from 'node:fs'
import {dirname, join, relative} from 'node:path'
import {fileURLToPath} from 'node:url'
import ts from 'typescript'

const SRC = fileURLToPath(new URL('../src', import.meta.url))

/** It hands out the engine under a type that has no method which reaches a host. */
const TRUSTED = join(SRC, 'engine/traits.ts')

/** Whole packages that only compute, and the names that do so in the others. */
const PURE_PACKAGES = ['node:path', 'node:util', 'semver']
const PURE_NAMES = {'node:net': ['isIP', 'isIPv4', 'isIPv6', 'SocketAddress'], 'node:crypto': ['createHash']}
const CLOCKS_AND_DICE = ['Date.now', 'Math.random', 'new Date()']

/** What a module does by itself that a planner may not, and the modules whose values it imports. */
function scan(path, text) {
  const file = ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true)
  const found = {faults: [], imports: []}
  const visit = (node) => {
    const at = node.getStart()
    if (ts.isImportDeclaration(node) || (ts.isExportDeclaration(node) && node.moduleSpecifier)) {
      const [from, names] = [node.moduleSpecifier.text, valuesIn(node)]
      if (names?.length === 0 || from.endsWith('.sh')) return
      if (from.startsWith('.')) found.imports.push({at, path: join(dirname(path), from.replace(/\.js$/, '.ts'))})
      else if (!PURE_PACKAGES.includes(from.split('/')[0]) && !names?.every((name) => PURE_NAMES[from]?.includes(name)))
        found.faults.push({at, what: `imports ${from}`})
    } else if (node.kind === ts.SyntaxKind.AsyncKeyword || ts.isAwaitExpression(node))
      found.faults.push({at, what: 'is asynchronous'})
    else if (ts.isFunctionLike(node) && node.body && node.type?.getText().startsWith('Promise<'))
      found.faults.push({at, what: 'is asynchronous'})
    else if (
      (ts.isPropertyAccessExpression(node) || ts.isNewExpression(node)) &&
      CLOCKS_AND_DICE.includes(node.getText())
    )
      found.faults.push({at, what: `uses ${node.getText()}`})
    else ts.forEachChild(node, visit)
  }
  visit(file)
  return found
}

/** Undefined where the whole module is taken. */
function valuesIn(declaration) {
  const clause = declaration.importClause ?? declaration
  if (clause.isTypeOnly) return []
  const elements = clause.name ? undefined : (clause.namedBindings ?? clause.exportClause)?.elements
  return elements?.filter((each) => !each.isTypeOnly).map((each) => (each.propertyName ?? each.name).text)
}

const scans = new Map()

function scanOnDisk(path) {
  const text = existsSync(path) ? readFileSync(path, 'utf8') : ''
  if (scans.get(path)?.text !== text) scans.set(path, {text, ...scan(path, text)})
  return scans.get(path)
}

/** The chain of imports from `path` to the first fault, or null. */
function faultBehind(path, seen) {
  if (path === TRUSTED || seen.has(path)) return null
  seen.add(path)
  const {faults, imports} = scanOnDisk(path)
  const name = relative(SRC, path)
  if (faults[0]) return `${name}, which ${faults[0].what}`
  for (const next of imports) {
    const fault = faultBehind(next.path, seen)
    if (fault) return `${name} > ${fault}`
  }
  return null
}

export function faultsOfPlanner(path, text) {
  const {faults, imports} = scan(path, text)
  const behind = imports.map(({at, path: next}) => ({at, chain: faultBehind(next, new Set([path]))}))
  return [...faults, ...behind.flatMap(({at, chain}) => (chain ? {at, what: `imports ${chain}`} : []))]
}

export const purePlanners = {
  meta: {
    type: 'problem',
    messages: {impure: 'A planner is pure, but this {{what}}. Move that to an observer or an effect.'},
  },
  create: (context) => ({
    Program() {
      for (const {at, what} of faultsOfPlanner(context.filename, context.sourceCode.text))
        context.report({loc: context.sourceCode.getLocFromIndex(at), messageId: 'impure', data: {what}})
    },
  }),
}
