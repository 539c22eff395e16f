import {createReadStream} from 'node:fs'
import {buffer} from 'node:stream/consumers'
import {messageOf, systemCode} from '../errors.js'
import {Findings} from './findings.js'
import {LIMITS} from './limits.js'
import {FILE_START, type SpecError} from './problem.js'

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'you may not read it',
}

export function tooLarge(findings: Findings): SpecError {
  return findings.fatal(FILE_START, `the file is over ${LIMITS.bytes / 1024} KiB.`, 'Check that -f names the spec.')
}

/** Reads no more than the limit, so that a package or an endless pipe given by mistake costs nothing. */
export async function loadText(file: string): Promise<string> {
  const bytes = await buffer(createReadStream(file, {end: LIMITS.bytes})).catch((error: unknown) => {
    throw new Findings(file).fatal(
      FILE_START,
      `cannot read the spec: ${REASONS[systemCode(error) ?? ''] ?? messageOf(error)}.`,
      'Check the path, or start a spec with `ptk template`.',
    )
  })
  if (bytes.length > LIMITS.bytes) throw tooLarge(new Findings(file))
  return new TextDecoder(encodingOf(bytes)).decode(bytes)
}

/**
 * A legacy code page such as GBK cannot be told from another, so none is guessed. Its bytes become U+FFFD, which is
 * harmless in a comment and refused in a value.
 */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be'
  return 'utf-8'
}
