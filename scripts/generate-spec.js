// Writes src/spec/generated.ts and the key tables of docs/spec.md from schemas/. With --check, only compares.
import {compile} from 'json-schema-to-typescript'
import {format, resolveConfig} from 'prettier'
import {pathOf, read, writeOrCheck} from './generated-file.js'

const TYPES_FILE = 'src/spec/generated.ts'
const DOCS_FILE = 'docs/spec.md'
const DOCS_MARKER = '<!-- scripts/generate-spec.js writes the rest of this page from schemas/. -->'
const HEADINGS = {
  global: 'global',
  server: 'db_servers entry',
  ssh: 'ssh_option',
  proxy: 'proxy',
  user: 'users entry',
  database: 'databases entry',
  backup: 'backup',
  schedule: 'schedule',
  ha: 'ha',
  zone: 'zones entry',
  heartbeat: 'heartbeat_ips entry',
  etcd: 'etcd',
  meta: 'meta',
  timeseries: 'timeseries',
  policy: 'policies entry',
}

const cluster = JSON.parse(read('schemas/cluster.schema.json'))
const scaleOut = JSON.parse(read('schemas/scale-out.schema.json'))
const sections = Object.entries(cluster.definitions).filter(([, schema]) => schema.properties)

const referenceOf = (schema) => schema.$ref?.split('/').at(-1)
const dereference = (schema) => ({...cluster.definitions[referenceOf(schema)], ...schema})
const sectionTypeName = (name) => `${name[0].toUpperCase()}${name.slice(1)}Section`

/** The reader turns only integers and booleans into such: every other scalar stays text. */
function asRead(reference) {
  const schema = dereference(reference)
  if (schema.$ref && schema.properties) return {tsType: sectionTypeName(referenceOf(schema))}
  if (schema.properties) {
    const properties = Object.fromEntries(Object.entries(schema.properties).map(([key, value]) => [key, asRead(value)]))
    return {type: 'object', required: schema.required, properties, additionalProperties: false}
  }
  if (schema.items) return {type: 'array', items: asRead(schema.items)}
  if (schema.additionalProperties) return {tsType: 'Record<string, string>'}
  if (schema.enum) return {enum: schema.enum}
  return schema.type
    ? {type: ['integer', 'boolean'].includes(schema.type) ? schema.type : 'string'}
    : {tsType: 'unknown'}
}

async function typesText() {
  const named = [
    ['ClusterFile', cluster],
    ['ScaleOutFile', scaleOut],
    ...sections.map(([name, schema]) => [sectionTypeName(name), schema]),
  ]
  const types = await Promise.all(
    named.map(([name, schema]) => compile(asRead(schema), name, {bannerComment: '', format: false})),
  )
  const defaults = sections
    .flatMap(([, schema]) => Object.entries(schema.properties))
    .filter(([, property]) => 'default' in property)
    .map(([key, property]) => [key, property.default])
  const source = [
    '// scripts/generate-spec.js writes this file from schemas/.',
    ...types,
    `export const DEFAULTS = ${JSON.stringify(Object.fromEntries(defaults))} as const`,
  ]
  return format(source.join('\n\n'), {...(await resolveConfig(pathOf(TYPES_FILE))), parser: 'typescript'})
}

function describeValue(reference) {
  const schema = dereference(reference)
  const heading = HEADINGS[referenceOf(schema)]
  if (heading) return `[${heading}](#${heading.replace(' ', '-')})`
  if (schema.items) return `a list, each ${describeValue(schema.items)}`
  return schema.enum?.map((choice) => `\`${choice}\``).join(', ') ?? schema.title ?? 'anything'
}

function table(header, rows) {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}

function keyTable(schema) {
  const rows = Object.entries(schema.properties).map(([key, property]) => [
    `\`${key}\``,
    describeValue(property),
    schema.required?.includes(key) ? 'required' : 'default' in property ? `\`${property.default}\`` : '',
    [property.description, property['x-ignored'] && `Accepted with a warning: ${property['x-ignored']}.`]
      .filter(Boolean)
      .join(' '),
  ])
  return table(['Key', 'Value', 'Default', 'Meaning'], rows)
}

function docsText() {
  const [introduction] = read(DOCS_FILE).split(DOCS_MARKER)
  const values = Object.values(cluster.definitions).filter((schema) => schema.title)
  const escapeCell = (text) => text.replace(/ ([`\\])(?= )/g, ' \\$1')
  const blocks = [
    `${introduction}${DOCS_MARKER}`,
    '## Keys',
    cluster.description,
    keyTable(cluster),
    ...sections.flatMap(([name, schema]) => [`### ${HEADINGS[name]}`, keyTable(schema)]),
    '## Scale-out file',
    scaleOut.description,
    keyTable(scaleOut),
    '## Values',
    table(
      ['Value', 'Form'],
      values.map((schema) => [schema.title, escapeCell(schema['x-hint'])]),
    ),
  ]
  return `${blocks.join('\n\n')}\n`
}

writeOrCheck(TYPES_FILE, await typesText())
writeOrCheck(DOCS_FILE, docsText())
