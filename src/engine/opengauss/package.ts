import {posix} from 'node:path'
import {refusal} from '../../errors.js'
import {verifyChecksum} from '../../package/checksum.js'
import {libraryDirsOf, requirementsOf} from '../../package/requirements.js'
import {type Archive, labelOf} from '../../package/scan.js'
import {findServers, requireTools, type Server} from '../../package/servers.js'
import {filledLines} from '../../package/text.js'
import {extensionsIn, parentOf} from '../../package/tree.js'
import type {SoftwarePackage} from '../../package/types.js'
import {type Flavour, FLAVOURS, kernelNumberIn, SERVER_BINARIES, versionIn} from './flavours.js'

const TOOLS = ['gs_ctl', 'gs_initdb', 'gsql', 'gs_guc', 'pg_controldata']
const VERSION_FILE = 'version.cfg'
const UPGRADE_SQL = 'upgrade_sql.tar.gz'
const ARCHIVE_EXTENSION = /\.(tar(\.(gz|bz2|xz|zst))?|tgz|tbz2?|txz|bin)$/
/** Parts that hold no server. OM has a `version.cfg` of its own, which must not be read. */
const OTHER_PART = /(^|[-_])(om|cm|tools|libpq|jdbc|odbc|python|symbol|plugins?|upgrade_sql)[-_.]/i

/** Scans an archive that was copied out of the package. */
type Scan = (file: string, name: string) => Promise<Archive>

/** A server, and where its archive lies in the package. `part` is null if the package is that archive. */
export interface BundledServer extends Server {
  part: string | null
}

export interface VersionFile {
  /** The whole first line. */
  product: string
  version: string
  /** Such as `92.974`. */
  kernel: string
  commit: string
}

export function isMetadata(path: string): boolean {
  return posix.basename(path) === VERSION_FILE || path.endsWith('.sha256')
}

/** An archive at the top of a bundle or in its top folder. Lite's server is a gzipped tar that is named `.bin`. */
export function isPart(path: string): boolean {
  const name = posix.basename(path)
  // macOS adds a `._` file for each one that it packs.
  if (path.split('/').length > 2 || name.startsWith('.') || !ARCHIVE_EXTENSION.test(name)) return false
  return !name.endsWith('.bin') || Object.values(FLAVOURS).some((flavour) => flavour.versionFileText.test(name))
}

/** Verifies the parts of an all-in-one or lite package, and looks for servers in them. */
export async function findBundledServers(bundle: Archive, scan: Scan): Promise<BundledServer[]> {
  const parts = [...bundle.tree.files].flatMap(([path, {copy}]) => (copy ? [{path, ...copy}] : []))
  for (const {path, sha256} of parts) {
    for (const checksumFile of [checksumFileOf(path), `${path}.sha256`]) {
      verifyChecksum(
        {path, name: `${path} in ${bundle.name}`, sha256},
        checksumFile,
        bundle.tree.find(checksumFile)?.text,
      )
    }
  }
  const servers: BundledServer[] = []
  for (const {path, file} of parts.filter((part) => !OTHER_PART.test(posix.basename(part.path)))) {
    const archive = await scan(file, `${path} in ${bundle.name}`)
    servers.push(...findServers(archive, SERVER_BINARIES).map((server) => ({...server, part: path})))
  }
  return servers
}

export async function describeOpengauss(
  server: BundledServer,
  bundle: Archive,
  scan: Scan,
): Promise<Omit<SoftwarePackage, 'source' | 'dispose'>> {
  const {archive, home, part} = server
  const besideServer = part === null ? home : parentOf(part)
  const text = (archive.tree.find(home, VERSION_FILE) ?? bundle.tree.find(besideServer, VERSION_FILE))?.text
  const build = parseVersionFile(text ?? '')
  if (!build) {
    const cause = text === undefined ? 'is missing' : 'does not start with a version and a kernel number'
    throw refusal(
      'PACKAGE_NO_VERSION',
      `The server's ${VERSION_FILE} in ${bundle.name} ${cause}.`,
      `Give the package as it was published. The lite edition keeps ${VERSION_FILE} beside its .bin, so give its .tar.gz.`,
    )
  }
  requireTools(server, TOOLS, 'Give the package as it was published.')
  const {version, kernel} = build
  const engine = flavourOf(build, server).name
  const libraryDirs = libraryDirsOf(server)
  const requirements = requirementsOf(server, TOOLS, libraryDirs)
  const sql = bundle.tree.find(besideServer, UPGRADE_SQL)?.copy
  return {
    software: {engine, version, catalog: kernel, label: labelOf(version, archive), home, libraryDirs},
    payload: archive.payload,
    extensions: extensionsIn(archive.tree.paths()),
    requirements,
    ...(sql && {upgradeSql: (await scan(sql.file, `${UPGRADE_SQL} in ${bundle.name}`)).payload}),
  }
}

export function parseVersionFile(text: string): VersionFile | null {
  const [product = '', number = '', commit = ''] = filledLines(text)
  const [version, kernel] = [versionIn(product), kernelNumberIn(number)]
  return version && kernel ? {product, version, kernel, commit} : null
}

/** The most derived flavour that the text names. Where it names none that fits, the binary decides. */
function flavourOf({product}: VersionFile, {archive, home}: Server): Flavour {
  const possible = Object.values(FLAVOURS).filter((flavour) =>
    flavour.serverBinaries.some((binary) => archive.tree.find(home, 'bin', binary)),
  )
  return possible.findLast((flavour) => flavour.versionFileText.test(product)) ?? possible[0] ?? FLAVOURS.opengauss
}

/** The family replaces an archive's extension instead of adding to it. */
export function checksumFileOf(path: string): string {
  return `${path.replace(ARCHIVE_EXTENSION, '')}.sha256`
}
