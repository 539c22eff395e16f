// Who may import whom in src/, and the ESLint rule that holds it.
import {posix, relative} from 'node:path'
import {fileURLToPath} from 'node:url'

const SRC = fileURLToPath(new URL('../src', import.meta.url))

const LEAVES = ['errors.ts', 'secret.ts', 'text.ts']
const BASICS = [...LEAVES, 'spec', 'state', 'host', 'package', 'plan', 'templates']
const UNDER_ENGINE = BASICS.filter((name) => name !== 'plan')
const CORE = [...BASICS, 'engine', 'engine/index.ts', 'engine/open-package.ts', 'engine/resolve-release.ts']

/** Each with the other capabilities that it builds on. */
const CAPABILITIES = {
  backup: [],
  checkos: [],
  control: [],
  demo: [],
  download: [],
  meta: [],
  om: [],
  plugins: [],
  repair: [],
  self: [],
  settings: [],
  timeseries: [],
  ha: ['repair'],
  security: ['settings'],
  upgrade: ['plugins'],
  status: ['ha'],
  inspect: ['ha', 'settings', 'status'],
  collect: ['inspect'],
  scale: ['ha', 'repair', 'security'],
  adopt: ['ha', 'scale', 'security'],
  apply: ['ha', 'scale', 'settings', 'timeseries'],
}
const OPERATIONS = [...CORE, 'cluster', ...Object.keys(CAPABILITIES)]

/** A file belongs to the longest name that its path starts with. Each part names only parts above it, so there is no cycle. */
export const MAY_IMPORT = {
  ...Object.fromEntries(LEAVES.map((name) => [name, []])),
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
  'engine/open-package.ts': [...UNDER_ENGINE, 'engine', 'engine/index.ts', 'engine/postgresql', 'engine/opengauss'],
  'engine/resolve-release.ts': [...UNDER_ENGINE, 'engine', 'engine/index.ts'],
  cluster: CORE,
  ...Object.fromEntries(Object.entries(CAPABILITIES).map(([name, others]) => [name, [...CORE, 'cluster', ...others]])),
  cli: OPERATIONS,
  commands: [...OPERATIONS, 'cli'],
  'cli/main.ts': ['cli', 'commands'],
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
