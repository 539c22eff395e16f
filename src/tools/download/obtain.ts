/** Gets a package into the cache or a directory. Nothing is replaced without `force`, so nothing is asked. */
import {existsSync} from 'node:fs'
import {copyFile, stat} from 'node:fs/promises'
import {machine} from 'node:os'
import {basename, join, posix, resolve} from 'node:path'
import {unescape} from 'node:querystring'
import type {Invocation} from '../../cluster/run.js'
import {engineCalled, VENDORS_ENGINE} from '../../engine/index.js'
import {locateRelease} from '../../engine/resolve-release.js'
import {refusal, usageError} from '../../errors.js'
import {cachedAs, cacheFolder, urlKey} from '../../package/cache.js'
import {digestOf, verifyChecksumFile} from '../../package/checksum.js'
import {download, requireRoom} from '../../package/download.js'
import {publicUrl} from '../../package/http.js'
import {explainFileError, parseUrl} from '../../package/source.js'
import type {StepContext} from '../../plan/effects.js'
import {operateHere} from '../../plan/operate.js'
import type {Plan} from '../../plan/step.js'
import {store} from './cache.js'
import {throughDraft} from './draft.js'
import {planObtain, type PresentPackage, type WantedPackage} from './obtain.plan.js'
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

/** Either `url`, or `version` with the rest of what names a published release. */
export interface DownloadRequest extends ObtainOptions {
  url?: string
  version?: string
  /** By default MogDB. */
  engine?: string
  os?: string
  /** By default this machine's. */
  cpu?: string
  mirror?: string
}

export interface AddPackageRequest extends Omit<ObtainOptions, 'output'> {
  file: string
}

interface Source extends Omit<WantedPackage, 'path' | 'force'> {
  /** Writes the draft, checks it, and gives its checksum. */
  fill: (draft: string, context: StepContext) => Promise<string>
}

export async function downloadPackage(request: DownloadRequest, invocation: Invocation): Promise<Obtained> {
  const {url, name} = locate(request)
  const [shown, given] = [publicUrl(url), parseDigest(request.sha256)]
  let hasNoChecksum = false
  const source: Source = {
    kind: 'download-package',
    shown,
    name: name ?? unescape(posix.basename(url.pathname)),
    sha256: given,
    urlKey: urlKey(url),
    isAnySourceGood: name !== undefined && request.as === undefined,
    async fill(draft, {progress}) {
      await download(url, draft, {progress})
      progress('checking')
      const expected = given ?? (await publishedDigest(url))
      hasNoChecksum = expected === undefined
      return verifyArchive(draft, shown, expected)
    },
  }
  const obtained = await obtain(source, request, invocation)
  if (hasNoChecksum)
    invocation.ui.warn('No checksum was given or found beside it, so only the archive itself was checked.')
  return obtained
}

function locate(request: DownloadRequest): {url: URL; name?: string} {
  const {url, version, engine = VENDORS_ENGINE, os, cpu = machine(), mirror} = request
  if (url !== undefined && version === undefined) return {url: parseUrl(url)}
  if (url === undefined && version !== undefined)
    return locateRelease({engine: engineCalled(engine), version, os, cpu, mirror})
  throw usageError('BAD_USAGE', 'Give either a URL or --db-version.', '`ptk candidate db` lists the versions.')
}

export async function addPackage(request: AddPackageRequest, invocation: Invocation): Promise<Obtained> {
  const {file} = request
  const given = parseDigest(request.sha256)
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
    kind: 'copy-package',
    shown: resolve(file),
    name: basename(file),
    sha256,
    isAnySourceGood: true,
    async fill(draft) {
      await requireRoom(draft, stats.size)
      await copyFile(file, draft)
      if ((await digestOf(draft)) === sha256) return sha256
      throw refusal('PACKAGE_CHANGED', `${file} changed while it was read.`, 'Run the command again.')
    },
  }
  return obtain(source, request, invocation)
}

async function obtain({fill, ...source}: Source, options: ObtainOptions, invocation: Invocation): Promise<Obtained> {
  const {as: name = source.name, output, force} = options
  if (!/^[^./\p{Cc}][^/\p{Cc}]*$/u.test(name) || Buffer.byteLength(name) > 200)
    throw usageError('BAD_USAGE', `${JSON.stringify(name)} cannot be the file's name.`, 'Choose one with --as NAME.')
  const path = join(output === undefined ? cacheFolder(name) : resolve(output), name)
  const present = await (output === undefined ? observeCached(name) : observeFile(path))
  const plan = planObtain({...source, name, path, force}, present)
  let sha256 = plan.steps.length === 0 && present ? present.sha256 : null
  const get = async (_: unknown, context: StepContext): Promise<void> => {
    const write = (draft: string): Promise<string> => fill(draft, context)
    sha256 = await (output === undefined
      ? store(name, {source: source.shown, url_key: source.urlKey}, write)
      : throughDraft(path, write))
  }
  await operateHere(
    {...invocation, yes: !invocation.agreed},
    {plan: () => Promise.resolve(plan), effects: {[source.kind]: get}},
  )
  return {plan, source: source.shown, path, sha256}
}

/** A copy that has been damaged since counts as none, and is simply replaced. */
async function observeCached(name: string): Promise<PresentPackage | null> {
  const cached = await cachedAs(name)
  if (!cached || (await digestOf(cached.path).catch(() => '')) !== cached.sha256) return null
  return {sha256: cached.sha256, origin: {urlKey: cached.url_key}}
}

async function observeFile(path: string): Promise<PresentPackage | null> {
  return existsSync(path) ? {sha256: await digestOf(path).catch(() => ''), origin: null} : null
}
