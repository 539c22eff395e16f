/** Files that a command writes for its user. They are private, and whole or not there at all. */
import {access, constants, lstat, open, rename, rm, writeFile} from 'node:fs/promises'
import {dirname} from 'node:path'
import {newStamp} from '../clock.js'
import {failure, messageOf, refusal, usageError} from '../errors.js'
import {draftOf, writeFileAtomically} from './atomic-file.js'

/** `ptk_inspect_c1_20240606T121224Z.html`. */
export function stampedName(kind: string, subject: string): string {
  return `ptk_${kind}_${subject}_${newStamp()}`
}

/** A file that starts with `ownStart` is an earlier one of the same kind, and may be replaced. */
export async function requireWritable(path: string, ownStart?: string): Promise<void> {
  await access(`${dirname(path)}/`, constants.W_OK).catch((error: unknown) => {
    throw refusal('OUTPUT_UNWRITABLE', `Cannot write ${path}: ${messageOf(error)}.`, 'Name another file with -o.')
  })
  const existing = await lstat(path).catch(() => null)
  if (!existing || (ownStart && existing.isFile() && (await startsWith(path, ownStart)))) return
  throw refusal('OUTPUT_EXISTS', `${path} exists already.`, 'Move it away, or name another file with -o.')
}

export async function startsWith(path: string, start: string): Promise<boolean> {
  const file = await open(path).catch(() => null)
  try {
    return (await file?.read({buffer: Buffer.alloc(start.length)}))?.buffer.toString() === start
  } finally {
    await file?.close()
  }
}

/** Replaces nothing of the user's. */
export async function writeOutput(path: string, content: string | Buffer, ownStart?: string): Promise<void> {
  await requireWritable(path, ownStart)
  const draft = draftOf(path)
  try {
    await writeFile(draft, content, {flag: 'wx', mode: 0o600})
    await rename(draft, path)
  } catch (error) {
    await rm(draft, {force: true}).catch(() => undefined)
    throw failure('LOCAL_WRITE_FAILED', `Cannot write ${path}: ${messageOf(error)}.`, 'Name another file with -o.')
  }
}

/** Writes where `-o` says. The rename would replace a link or a device such as /dev/null, so those are refused. */
export async function writeResult(path: string, content: string | Buffer): Promise<void> {
  if ((await lstat(path).catch(() => null))?.isFile() === false)
    throw usageError('BAD_USAGE', `${path} exists, and is not a plain file.`, 'Choose another place with -o.')
  await writeFileAtomically(path, content, 'Free some space there, or choose another place with -o.')
}
