import {lstat} from 'node:fs/promises'
import {usageError} from '../errors.js'
import {writeFileAtomically} from './atomic-file.js'

/** Writes where `-o` says. The rename would replace a link or a device such as /dev/null, so those are refused. */
export async function writeResult(path: string, content: string | Buffer): Promise<void> {
  if ((await lstat(path).catch(() => null))?.isFile() === false)
    throw usageError('BAD_USAGE', `${path} exists, and is not a plain file.`, 'Choose another place with -o.')
  await writeFileAtomically(path, content, 'Free some space there, or choose another place with -o.')
}
