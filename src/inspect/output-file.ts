/** Files that a command writes for its user. They are private, and replace nothing of the user's. */
import {access, constants, lstat, open, rename, rm, writeFile} from 'node:fs/promises'
import {dirname} from 'node:path'
import {failure, messageOf, refusal} from '../errors.js'
import {newStamp} from '../text.js'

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

async function startsWith(path: string, start: string): Promise<boolean> {
  const file = await open(path).catch(() => null)
  try {
    return (await file?.read({buffer: Buffer.alloc(start.length)}))?.buffer.toString() === start
  } finally {
    await file?.close()
  }
}

export async function writeOutput(path: string, content: string | Buffer, ownStart?: string): Promise<void> {
  await requireWritable(path, ownStart)
  const draft = `${path}.${process.pid}.tmp`
  try {
    await writeFile(draft, content, {flag: 'wx', mode: 0o600})
    await rename(draft, path)
  } catch (error) {
    await rm(draft, {force: true}).catch(() => undefined)
    throw failure('LOCAL_WRITE_FAILED', `Cannot write ${path}: ${messageOf(error)}.`, 'Name another file with -o.')
  }
}
