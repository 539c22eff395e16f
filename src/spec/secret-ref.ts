import {Secret} from '../secret.js'
import {type Findings, label, type Path} from './findings.js'
import {secretForm} from './secret-form.js'
import type {SecretRef} from './types.js'

const SAFER = 'Write "${VARIABLE}", or a token from `ptk encrypt`.'

/** Judges only the form: neither the variable nor the key has to be here yet. */
export function readSecretRef(written: string | undefined, path: Path, findings: Findings): SecretRef | undefined {
  if (written === undefined) return undefined
  const name = label(path)
  const form = secretForm(written)
  if (form === 'vendor-token') {
    findings.warn(
      path,
      `${name} is a token of the vendor's PTK, which ptk cannot read, so it must be encrypted again.`,
      SAFER,
    )
  } else if (form === 'plain' && /^\$\{.*\}$/.test(written.trim())) {
    const suggestion =
      'Write ${NAME} with only letters, digits and underscores. If it is the password, use `ptk encrypt`.'
    findings.error(path, `${name} looks like a variable, but is not a valid one.`, suggestion)
  } else if (form === 'plain') {
    findings.warn(path, `${name} is in plain text.`, SAFER)
  }
  return {
    written: new Secret(written),
    origin: `${label(path.slice(path[0] === 'global' ? 1 : 0))} at ${findings.locate(path)}`,
  }
}
