// Who may import whom in src/, and the ESLint rule that holds it.
import {posix, relative} from 'node:path'
import {fileURLToPath} from 'node:url'

const SRC = fileURLToPath(new URL('../src', import.meta.url))

const LEAVES = ['errors.ts', 'scope.ts', 'secret.ts', 'text.ts', 'clock.ts']
const BASICS = [...LEAVES, 'spec', 'state', 'host', 'package', 'plan', 'templates']
const UNDER_ENGINE = BASICS.filter((name) => name !== 'plan')
const CORE = [
  ...BASICS,
  'engine',
  'engine/index.ts',
  'engine/traits.ts',
  'engine/open-package.ts',
  'engine/resolve-release.ts',
]

/** Each builds on the core and on those before it. */
const LAYERS = ['cluster', 'repository', 'services', 'tools', 'diagnostics', 'upgrade']
const UNDER_OPERATIONS = [...CORE, ...LAYERS]

/** Each with the other operations that it builds on. */
const OPERATIONS = {
  lifecycle: [],
  roles: [],
  settings: [],
  timeseries: [],
  ha: [],
  security: ['settings'],
  install: ['timeseries'],
  backup: ['install'],
  scale: ['lifecycle', 'roles', 'security'],
  adopt: ['scale', 'security'],
  apply: ['install', 'scale', 'settings', 'timeseries'],
}
const inOperations = (names) => names.map((name) => `operations/${name}`)
const UNDER_LIBRARY = [...UNDER_OPERATIONS, ...inOperations(Object.keys(OPERATIONS))]
const FOR_COMMANDS = ['index.ts', 'library/front-end.ts']

/** A file belongs to the longest name that its path starts with. Each part names only parts above it, so there is no cycle. */
export const MAY_IMPORT = {
  ...Object.fromEntries(LEAVES.map((name, index) => [name, LEAVES.slice(0, index)])),
  spec: LEAVES,
  state: [...LEAVES, 'spec'],
  host: [...LEAVES, 'spec', 'state'],
  package: [...LEAVES, 'spec', 'state', 'host'],
  plan: [...LEAVES, 'state', 'host'],
  templates: [...LEAVES, 'spec', 'host'],
  engine: UNDER_ENGINE,
  'engine/common': [...UNDER_ENGINE, 'engine'],
  'engine/postgresql': [...UNDER_ENGINE, 'engine', 'engine/common'],
  'engine/opengauss': [...UNDER_ENGINE, 'engine', 'engine/common'],
  'engine/index.ts': [...UNDER_ENGINE, 'engine', 'engine/postgresql', 'engine/opengauss'],
  'engine/traits.ts': [...UNDER_ENGINE, 'engine', 'engine/index.ts'],
  'engine/open-package.ts': [...UNDER_ENGINE, 'engine', 'engine/index.ts', 'engine/postgresql', 'engine/opengauss'],
  'engine/resolve-release.ts': [...UNDER_ENGINE, 'engine', 'engine/index.ts'],
  ...Object.fromEntries(LAYERS.map((name, index) => [name, [...CORE, ...LAYERS.slice(0, index)]])),
  ...Object.fromEntries(
    Object.entries(OPERATIONS).map(([name, others]) => [
      `operations/${name}`,
      [...UNDER_OPERATIONS, ...inOperations(others)],
    ]),
  ),
  agent: [...UNDER_OPERATIONS, 'operations/roles'],
  library: UNDER_LIBRARY,
  'library/front-end.ts': [...UNDER_LIBRARY, 'library'],
  'index.ts': [...UNDER_LIBRARY, 'library'],
  cli: FOR_COMMANDS,
  commands: [...FOR_COMMANDS, 'cli'],
  'cli/main.ts': [...FOR_COMMANDS, 'cli', 'commands'],
}

function partOf(path) {
  const parts = Object.keys(MAY_IMPORT).filter((name) => `${path}/`.startsWith(`${name}/`))
  return parts.sort((a, b) => b.length - a.length)[0]
}

export const importOrder = {
  meta: {
    type: 'problem',
    messages: {
      forbidden: '{{from}} may not import {{to}}. See scripts/import-order.js.',
      unlisted: 'Give {{path}} a place in scripts/import-order.js.',
      computed: 'Import a literal path, so that its direction can be checked.',
    },
  },
  create(context) {
    const path = relative(SRC, context.filename)
    const from = partOf(path)
    if (!from) return {Program: (node) => context.report({node, messageId: 'unlisted', data: {path}})}
    const check = (node) => {
      if (typeof node.value !== 'string') return context.report({node, messageId: 'computed'})
      if (!node.value.startsWith('.')) return
      const target = posix.join(posix.dirname(path), node.value).replace(/\.js$/, '.ts')
      const to = partOf(target) ?? target
      if (to !== from && !MAY_IMPORT[from].includes(to))
        context.report({node, messageId: 'forbidden', data: {from, to}})
    }
    return {
      ':matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration) > .source': check,
      'TSImportType > .source': check,
    }
  },
}
