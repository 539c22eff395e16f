/** A release of ptk is the archive that `npm pack` makes. It has no dependency, so its files are all of it. */
import semver from 'semver'
import {type PtkError, refusal} from '../../errors.js'
import {digestOf, verifyChecksumFile} from '../../package/checksum.js'
import {readSmallArchive} from '../../package/small-archive.js'
import {explainFileError, obtainArchive} from '../../package/source.js'
import {Workspace} from '../../package/workspace.js'

export const PROGRAM = 'bin/ptk.js'
const TOP = 'package/'
const MAX_BYTES = 64 * 2 ** 20

export interface Release {
  /** As it may be shown. */
  source: string
  version: string
  files: Map<string, Buffer>
}

export async function readRelease(source: string, notify: (message: string) => void): Promise<Release> {
  const workspace = new Workspace()
  try {
    const {file, name} = await obtainArchive(source, workspace, notify, {skipsCache: true})
    const reject = (cause: string): PtkError =>
      refusal(
        'NOT_A_RELEASE',
        `${name} is not a release of this ptk: ${cause}.`,
        "Give the archive that `npm pack` makes. The vendor's PTK is another program.",
      )
    await verifyChecksumFile({path: file, name, sha256: await digestOf(file)}, `${file}.sha256`)
    const members = [...(await readSmallArchive(file, name, MAX_BYTES, reject))]
    const files = new Map(
      members.flatMap(([path, bytes]) => (path.startsWith(TOP) ? [[path.slice(TOP.length), bytes] as const] : [])),
    )
    const version = versionIn(files.get('package.json'))
    if (version === null) throw reject(`it has no ${TOP}package.json with ptk's name and a version`)
    if (!files.has(PROGRAM)) throw reject(`it has no ${PROGRAM}`)
    return {source: name, version, files}
  } catch (error) {
    throw explainFileError(error)
  } finally {
    await workspace.dispose()
  }
}

function versionIn(manifest: Buffer | undefined): string | null {
  try {
    const {name, version} = JSON.parse(String(manifest)) as {name: string; version: string}
    return name === 'ptk' ? semver.valid(version) : null
  } catch {
    return null
  }
}
