import {stat} from 'node:fs/promises'
import {tmpdir} from 'node:os'
import {resolve} from 'node:path'
import {messageOf, PtkError, refusal, systemCode, usageError} from '../errors.js'
import {findCached} from './cache.js'
import {download} from './download.js'
import {publicUrl} from './http.js'
import {packDirectory} from './pack-directory.js'
import {notAnArchive} from './refusals.js'
import {isOutOfSpace, type Workspace} from './workspace.js'

const QUIET_MS = 5000
const SOURCE_HINT = 'A package is an archive, a directory, or an http(s) URL of an archive.'

export interface LocalArchive {
  file: string
  /** The source as it may be shown and stored. */
  name: string
  /** False for a download and for a packed directory. */
  isUsersFile: boolean
}

/** Turns a path or a URL into one file on this machine. */
export async function obtainArchive(
  source: string,
  workspace: Workspace,
  notify: (message: string) => void,
  {skipsCache = false}: {skipsCache?: boolean} = {},
): Promise<LocalArchive> {
  if (isUrl(source)) {
    const url = parseUrl(source)
    const cached = !skipsCache && (await findCached(url))
    if (cached) {
      notify(`Using ${cached.path}, which \`ptk download\` got at ${cached.added_at}`)
      return {file: cached.path, name: publicUrl(url), isUsersFile: true}
    }
    const file = workspace.newFile()
    notify(`Downloading ${publicUrl(url)}`)
    await download(url, file, {progress: everySoOften(notify)})
    return {file, name: publicUrl(url), isUsersFile: false}
  }
  const stats = await stat(source).catch((error: unknown) => {
    if (!['ENOENT', 'ENOTDIR'].includes(systemCode(error) ?? '')) throw error
    throw usageError('PACKAGE_NOT_FOUND', `The package ${source} does not exist.`, SOURCE_HINT)
  })
  if (stats.isFile()) return {file: resolve(source), name: source, isUsersFile: true}
  if (!stats.isDirectory()) throw notAnArchive(source)
  notify(`Packing ${source}`)
  return {file: await packDirectory(source, workspace), name: source, isUsersFile: false}
}

function everySoOften(notify: (message: string) => void): (text: string) => void {
  let last = Date.now()
  return (text) => {
    if (Date.now() - last < QUIET_MS) return
    last = Date.now()
    notify(`Downloaded ${text}`)
  }
}

/** Turns an error of this machine's file system into a refusal, and leaves any other as it is. */
export function explainFileError(error: unknown): unknown {
  if (error instanceof PtkError || !(error instanceof Error && 'syscall' in error)) return error
  const tempHint = 'set TMPDIR to a writable directory with room for the package.'
  if (isOutOfSpace(error)) {
    const message = `No space is left in ${tmpdir()} on this machine, where the package is prepared.`
    return refusal('TEMP_DISK_FULL', message, `Free some space, or ${tempHint}`)
  }
  if (error.syscall === 'mkdtemp') {
    return refusal(
      'TEMP_UNUSABLE',
      `Cannot make a temporary directory: ${error.message}.`,
      `Correct it, or ${tempHint}`,
    )
  }
  return refusal('PACKAGE_UNREADABLE', `Cannot read the package: ${messageOf(error)}.`, 'Check that you may read it.')
}

function isUrl(source: string): boolean {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(source)
}

export function parseUrl(source: string, what = 'The package'): URL {
  if (/^https?:/i.test(source) && URL.canParse(source)) return new URL(source)
  // The text is not repeated: there is no telling which part of it is a password.
  throw usageError(
    'PACKAGE_BAD_URL',
    `${what} is not a valid http(s) URL.`,
    `${SOURCE_HINT} Percent-encode special characters in a password.`,
  )
}
