import {Ajv, type ErrorObject} from 'ajv'
import {isCidr, isHost} from './address.js'
import {coerce} from './coerce.js'
import {isDuration} from './duration.js'
import {type Findings, label, type Path} from './findings.js'
import {nearMiss} from './near-miss.js'
import {type Schema, SCHEMAS, type SpecKind} from './schema.js'
import {describeKey, type Tree} from './tree.js'

/** What is left of a value once the parts that do not fit the schema are taken out. */
export type Checked<T> = T extends (infer Item)[]
  ? (Checked<Item> | undefined)[]
  : T extends object
    ? {[Key in keyof T]?: Checked<T[Key]>}
    : T

// A test checks the schemas themselves. Leaving that and the optimiser out shortens each start.
const ajv = new Ajv({
  schemas: Object.values(SCHEMAS),
  formats: {host: isHost, cidr: isCidr, duration: isDuration},
  allErrors: true,
  verbose: true,
  strict: false,
  meta: false,
  validateSchema: false,
  messages: false,
  inlineRefs: false,
  code: {optimize: false},
})

/** Reports what does not fit the schema and returns the rest, so that the later checks run in the same round. */
export function checkShape<T>(tree: Tree, kind: SpecKind, findings: Findings): Checked<T> {
  if (tree.kind !== 'map') {
    const message = 'this is not a cluster spec, which has `global:` and `db_servers:` at its top level.'
    throw findings.fatal(tree.position, message, 'Compare it with what `ptk template` prints.')
  }
  const data = coerce(tree, SCHEMAS[kind], [], findings)
  ajv.validate(`${kind}.schema.json`, data)
  for (const error of ajv.errors ?? []) {
    if (error.keyword === 'propertyNames') continue
    const path = pathOf(error)
    if (!findings.isRejected(path)) findings.error(path, ...explain(error, path))
    findings.reject(path)
    discard(data, path)
  }
  return data as Checked<T>
}

function pathOf(error: ErrorObject): Path {
  const steps = error.instancePath.split('/').slice(1)
  const path = steps.map((step) => (/^\d+$/.test(step) ? Number(step) : step.replace(/~1/g, '/').replace(/~0/g, '~')))
  const key = error.propertyName ?? (error.params as {missingProperty?: string}).missingProperty
  return key === undefined ? path : [...path, key]
}

function discard(data: unknown, [step, ...rest]: Path): void {
  if (typeof data !== 'object' || data === null || step === undefined || !Object.hasOwn(data, step)) return
  if (rest.length > 0) discard(Reflect.get(data, step), rest)
  else Reflect.deleteProperty(data, step)
}

function explain(error: ErrorObject, path: Path): [message: string, suggestion: string] {
  const schema = error.parentSchema as Schema
  const name = label(path)
  const hint = schema['x-hint']
  if (error.propertyName !== undefined) {
    return [`${describeKey(error.propertyName)} is not ${schema.title}.`, hint ?? 'Rename it.']
  }
  if (error.keyword === 'required') return [`${name} is missing.`, 'Add it; `ptk template` prints an example.']
  if (error.keyword === 'minItems') return [`${name} is empty.`, 'Add an entry, such as `- host: 127.0.0.1`.']
  if (error.keyword === 'maxItems') return [`${name} has more than ${String(error.schema)} entries.`, 'Remove some.']
  if (schema.type === 'array') return [`${name} is not a list.`, 'Start each entry with `- `, or write `[a, b]`.']
  if (schema.properties) return [`${name} is not a map.`, 'Write `key: value` lines in it.']
  const subject = isSafeToShow(error.data, schema) ? `${name} is ${JSON.stringify(error.data)}, which` : name
  if (!schema.enum) return [`${subject} is not ${schema.title}.`, hint ?? 'Correct it.']
  const choices = schema.enum.map(String)
  const meant = typeof error.data === 'string' ? nearMiss(error.data, choices) : undefined
  const suggestion = hint ?? (meant ? `Did you mean ${meant}?` : `Write one of: ${choices.join(', ')}.`)
  return [`${subject} is not a known choice.`, suggestion]
}

/** Only a plain word is repeated: a misplaced line joins the value above it, and that line may hold a password. */
function isSafeToShow(value: unknown, schema: Schema): boolean {
  if (schema.writeOnly) return false
  return typeof value === 'number' || (typeof value === 'string' && /^[^\s:@\p{C}]{1,80}$/u.test(value))
}
