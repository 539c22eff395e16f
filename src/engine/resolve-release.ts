/** From an engine, a version and a platform to a package. It never picks the build of another OS. */
import {posix} from 'node:path'
import {refusal, usageError} from '../errors.js'
import {cachedAs} from '../package/cache.js'
import {parseUrl} from '../package/source.js'
import type {EngineName} from '../spec/types.js'
import {engineNamed} from './index.js'
import {type Cpu, PUBLISHED} from './published.js'

export interface ReleaseRequest {
  engine: EngineName
  version: string
  /** An ID of `ptk candidate os`, or the `ID` and `VERSION_ID` of a host's os-release: `centos 7`. */
  os?: string
  /** As `uname -m` prints it. */
  cpu: string
  /** Takes the place of the maker's site. By default, `PTK_MIRROR`. */
  mirror?: string
}

const OWN_PACKAGE = 'Give a package of your own with -p; docs/packages.md says how to make one.'
const CPU_NAMES: Record<Cpu, RegExp> = {
  x86_64: /(^|-)(x86[-_]64|x64|amd64|x86)$/i,
  aarch64: /(^|-)(aarch64|arm64|arm)$/i,
}

export function osId(os: string): string {
  return os.toLowerCase().replace(/[\s_-]/g, '')
}

/** What `-p` would take: the path of a cached copy, or else the URL. */
export async function resolveRelease(request: ReleaseRequest): Promise<string> {
  const {url, name} = locateRelease(request)
  return (await cachedAs(name))?.path ?? url.href
}

export function locateRelease(request: ReleaseRequest): {url: URL; name: string} {
  const version = request.version.trim().replace(/^v/i, '').toUpperCase()
  const {title} = engineNamed(request.engine)
  const published = PUBLISHED[request.engine]
  if (!published) throw refusal('NOT_PUBLISHED', `${title} has no public binary archive to download.`, OWN_PACKAGE)
  if (!/^\d+(\.\d+){2,3}(-RC\d+)?$/.test(version))
    throw usageError('BAD_USAGE', `${request.version} is not a version.`, 'Write it as `ptk candidate db` does.')
  const builds = published.publications.flatMap(({versions, builds}) => (versions.test(version) ? builds : []))
  if (builds.length === 0)
    throw refusal('NOT_PUBLISHED', `No public address is known for ${title} ${version}.`, 'Give its URL or its file.')
  const wanted = osId(request.os ?? '')
  const fitting = builds.filter(
    ([os, cpu]) => CPU_NAMES[cpu].test(request.cpu) && (osId(os).startsWith(wanted) || wanted.startsWith(osId(os))),
  )
  const [build] = fitting
  if (!build || fitting.length > 1 || wanted === '') {
    const hint = `Its builds are: ${builds.map(([os, cpu]) => `${osId(os)} ${cpu}`).join(', ')}.`
    if (build) throw usageError('BAD_USAGE', `Say which OS the build of ${title} ${version} is for.`, hint)
    throw refusal(
      'NOT_PUBLISHED',
      `${title} ${version} has no build for ${request.os ?? 'any OS'} on ${request.cpu}.`,
      `${hint} ${OWN_PACKAGE}`,
    )
  }
  const [os, cpu, pattern] = build
  const url = parseUrl(request.mirror || process.env.PTK_MIRROR || published.site, 'The mirror')
  url.pathname = posix.join(url.pathname, pattern.replaceAll('{V}', version))
  const file = posix.basename(url.pathname)
  // These releases give the builds for several platforms one name.
  return {url, name: file.includes('openEuler-64bit') ? `${osId(os)}-${cpu}-${file}` : file}
}
