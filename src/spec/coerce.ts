import {type Findings, label, type Path} from './findings.js'
import {dereference, keysOf, type Schema} from './schema.js'
import type {Entry, Tree} from './tree.js'
import {reportUnknownKey} from './unknown-key.js'

/**
 * Turns the tree into plain data. The schema decides what is a number, not the look of the text, so `"26000"` is a
 * port and `012345678` a password. A value that does not fit is passed on for the validator to report.
 */
export function coerce(tree: Tree, reference: Schema, path: Path, findings: Findings): unknown {
  const schema = dereference(reference)
  if (schema.writeOnly && tree.anchor?.isUsed === false) {
    findings.error(path, `YAML reads the & that starts ${label(path)} as an anchor.`, 'Put the value in single quotes.')
    findings.reject(path)
  }
  switch (tree.kind) {
    case 'broken':
      findings.reject(path)
      return null
    case 'empty':
      return null
    case 'text':
      return coerceText(tree.text, schema)
    case 'list':
      return tree.items.flatMap((item, index) => {
        if (!schema.items) return []
        findings.place([...path, index], item.position)
        return [coerce(item, schema.items, [...path, index], findings)]
      })
    case 'map':
      if (schema.additionalProperties) return coerceSettings(tree.entries, path, findings)
      return schema.properties ? coerceSection(tree.entries, schema, path, findings) : {}
  }
}

function coerceText(text: string, schema: Schema): string | number | boolean {
  if (schema.writeOnly) return text
  const trimmed = text.trim()
  if (schema.type === 'boolean' && /^(true|yes|on|false|no|off)$/i.test(trimmed))
    return /^(true|yes|on)$/i.test(trimmed)
  if (schema.type === 'integer') return /^[+-]?\d+(\.0+)?$/.test(trimmed) ? Number(trimmed) : trimmed
  return schema.enum ? trimmed.toLowerCase() : trimmed
}

function coerceSection(entries: Map<string, Entry>, schema: Schema, path: Path, findings: Findings): unknown {
  const known = keysOf(schema)
  const section: Record<string, unknown> = {}
  for (const [key, entry] of entries) {
    const property = known.includes(key) ? schema.properties?.[key] : undefined
    if (!property) {
      reportUnknownKey(key, entry, schema, path, findings)
      continue
    }
    const keyPath = [...path, key]
    findings.place(keyPath, entry.position)
    const value = coerce(entry.value, property, keyPath, findings)
    // The vendor's templates write "" for a key that is not set.
    if (value === null || value === '') continue
    section[key] = value
    if (property['x-ignored']) {
      findings.warn(keyPath, `${label(keyPath)} has no effect: ${property['x-ignored']}.`, 'You can remove it.')
    }
  }
  return section
}

/** Spaces and empty text mean something in a setting, so nothing is trimmed or dropped. */
function coerceSettings(entries: Map<string, Entry>, path: Path, findings: Findings): unknown {
  const settings = new Map<string, string | null>()
  for (const [key, {position, value}] of entries) {
    const name = key.toLowerCase()
    if (settings.has(name)) {
      const message = `this setting is a duplicate of the one at ${findings.locate([...path, name])}.`
      findings.error(position, message, 'Keep one of them: the letter case of a name makes no difference.')
    }
    findings.place([...path, name], position)
    if (value.kind === 'broken') continue
    settings.set(name, value.kind === 'text' ? value.text.replace(/\n$/, '') : null)
  }
  return Object.fromEntries(settings)
}
