import type {Findings, Path} from './findings.js'
import {nearMiss} from './near-miss.js'
import {definition, keysOf, type Schema, SCHEMAS} from './schema.js'
import {describeKey, type Entry} from './tree.js'

const SECTIONS: [string, Schema][] = [
  ['at the top level of a cluster spec', SCHEMAS.cluster],
  ['under `global`', definition('global')],
  ['in an entry of `db_servers`', definition('server')],
  ['under `ssh_option`', definition('ssh')],
]

/** Real specs carry stray keys, so only a key that was surely meant to do something is an error. */
export function reportUnknownKey(key: string, entry: Entry, parent: Schema, path: Path, findings: Findings): void {
  const onlyHoldsAnchor = path.length === 0 && (key.startsWith('x-') || entry.value.anchor?.isUsed)
  if (onlyHoldsAnchor) return
  const known = keysOf(parent)
  const homes = SECTIONS.filter(([, schema]) => keysOf(schema).includes(key)).map(([place]) => place)
  const meant = known.includes(`db_${key}`) ? `db_${key}` : homes.length === 0 ? nearMiss(key, known) : undefined
  if (meant) {
    findings.error(entry.position, `${describeKey(key)} is not known.`, `Did you mean ${meant}?`)
    findings.reject([...path, meant])
  } else if (homes.length > 0) {
    findings.error(
      entry.position,
      `${describeKey(key)} does not belong here.`,
      `Move it: it goes ${homes.join(' or ')}.`,
    )
  } else {
    const message = `${describeKey(key)} is not known, and is ignored.`
    findings.warn(entry.position, message, 'Remove it, or look up its name in docs/spec.md.')
  }
}
