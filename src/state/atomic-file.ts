import {randomInt} from 'node:crypto'
import {mkdir, open, rename, rm} from 'node:fs/promises'
import {dirname} from 'node:path'
import {failure, messageOf} from '../errors.js'

const HOME_HINT = 'Free some space there, or point PTK_HOME at a directory that you can write.'

/** A name beside `path` that no other writer has, not even another call in this process. */
export function draftOf(path: string): string {
  return `${path}.${randomInt(2 ** 47)}.tmp`
}

/** Replaces a private file so that a crash or a full disk leaves the old text or the new, never a part. */
export async function writeFileAtomically(path: string, text: string | Buffer, hint = HOME_HINT): Promise<void> {
  const draft = draftOf(path)
  try {
    await mkdir(dirname(path), {recursive: true, mode: 0o700})
    // A new file, so that a link of that name is never followed.
    const file = await open(draft, 'wx', 0o600)
    try {
      await file.writeFile(text)
      await file.sync()
    } finally {
      await file.close()
    }
    await rename(draft, path)
  } catch (error) {
    await rm(draft, {force: true}).catch(() => undefined)
    throw failure('LOCAL_WRITE_FAILED', `cannot write ${path}: ${messageOf(error)}.`, hint)
  }
}
