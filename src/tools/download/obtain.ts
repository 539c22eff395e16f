/** Gets a package into the cache or a directory. Nothing is replaced without `force`, so nothing is asked. */
import {existsSync} from 'node:fs'
import {copyFile, stat} from 'node:fs/promises'
import {basename, join, posix, resolve} from 'node:path'
import {unescape} from 'node:querystring'
import {refusal, usageError} from '../../errors.js'
import {cachedAs, cacheFolder, urlKey} from '../../package/cache.js'
import {digestOf, verifyChecksumFile} from '../../package/checksum.js'
import {download, requireRoom} from '../../package/download.js'
import {publicUrl} from '../../package/http.js'
import {explainFileError} from '../../package/source.js'
import type {StepContext} from '../../plan/effects.js'
import {type Invocation, operateHere} from '../../plan/operate.js'
import {check, type Plan} from '../../plan/step.js'
import {store} from './cache.js'
import {throughDraft} from './draft.js'
import {parseDigest, publishedDigest, verifyArchive} from './verify.js'

export interface ObtainOptions {
  /** The file's name. By default, that of its source. */
  as?: string
  sha256?: string
  force?: boolean
  /** A directory to use instead of the cache. */
  output?: string
}

export interface Obtained {
  plan: Plan
  source: string
  path: string
  /** Null after a dry run. */
  sha256: string | null
}

interface Source {
  verb: string
  shown: string
  name: string
  urlKey?: string
  /** Writes the draft, checks it, and gives its checksum. */
  fill(draft: string, context: StepContext): Promise<string>
}

/** A release's name says what it holds, so a copy from any mirror will do. */
export function downloadPackage(
  {url, name}: {url: URL; name?: string},
  options: ObtainOptions,
  invocation: Invocation,
): Promise<Obtained> {
  const [shown, given] = [publicUrl(url), parseDigest(options.sha256)]
  let hasNoChecksum = false
  const source: Source = {
    verb: 'Download',
    shown,
    name: name ?? unescape(posix.basename(url.pathname)),
    urlKey: urlKey(url),
    async fill(draft, {progress}) {
      await download(url, draft, {progress})
      progress('checking')
      const expected = given ?? (await publishedDigest(url))
      hasNoChecksum = expected === undefined
      return verifyArchive(draft, shown, expected)
    },
  }
  return obtain(source, {...options, sha256: given}, name !== undefined && options.as === undefined, invocation).then(
    (obtained) => {
      if (hasNoChecksum)
        invocation.ui.warn('No checksum was given or found beside it, so only the archive itself was checked.')
      return obtained
    },
  )
}

export async function addPackage(file: string, options: ObtainOptions, invocation: Invocation): Promise<Obtained> {
  const given = parseDigest(options.sha256)
  const stats = await stat(file).catch(() => null)
  if (!stats?.isFile()) throw usageError('PACKAGE_NOT_FOUND', `${file} is not a file.`, 'Give the path of an archive.')
  let sha256: string
  try {
    sha256 = await verifyArchive(file, file, given)
    await verifyChecksumFile({path: file, name: file, sha256}, `${file}.sha256`)
  } catch (error) {
    throw explainFileError(error)
  }
  const source: Source = {
    verb: 'Copy',
    shown: resolve(file),
    name: basename(file),
    async fill(draft) {
      await requireRoom(draft, stats.size)
      await copyFile(file, draft)
      if ((await digestOf(draft)) === sha256) return sha256
      throw refusal('PACKAGE_CHANGED', `${file} changed while it was read.`, 'Run the command again.')
    },
  }
  return obtain(source, {...options, sha256}, true, invocation)
}

async function obtain(
  source: Source,
  options: ObtainOptions,
  isAnySourceGood: boolean,
  invocation: Invocation,
): Promise<Obtained> {
  const {as: name = source.name, output, force} = options
  if (!/^[^./\p{Cc}][^/\p{Cc}]*$/u.test(name) || Buffer.byteLength(name) > 200)
    throw usageError('BAD_USAGE', `${JSON.stringify(name)} cannot be the file's name.`, 'Choose one with --as NAME.')
  const path = join(output === undefined ? cacheFolder(name) : resolve(output), name)
  const taken = (): Error =>
    refusal(
      'FILE_EXISTS',
      `${path} exists, and may be another package.`,
      'Replace it with --force, or choose another name with --as.',
    )
  let sha256: string | null = null
  if (!force && output !== undefined && existsSync(path)) {
    sha256 = await digestOf(path).catch(() => '')
    if (sha256 !== options.sha256) throw taken()
  }
  const cached = force || output !== undefined ? null : await cachedAs(name)
  // A copy that has been damaged since is simply replaced.
  if (cached && (await digestOf(path)) === cached.sha256) {
    const isSame = options.sha256
      ? options.sha256 === cached.sha256
      : isAnySourceGood || cached.url_key === source.urlKey
    if (!isSame) throw taken()
    sha256 = cached.sha256
  }
  const get = check(`${source.verb} ${name}`, async (context) => {
    const fill = (draft: string): Promise<string> => source.fill(draft, context)
    sha256 = await (output === undefined
      ? store(name, {source: source.shown, url_key: source.urlKey}, fill)
      : throughDraft(path, fill))
  })
  const plan =
    sha256 === null
      ? {summary: `${source.verb} ${source.shown} to ${path}.`, steps: [get]}
      : {summary: `Nothing to do: ${path} is there.`, steps: []}
  await operateHere({...invocation, yes: true}, () => Promise.resolve(plan))
  return {plan, source: source.shown, path, sha256}
}
