import {refusal} from '../errors.js'
import {verifyChecksumFile} from '../package/checksum.js'
import type {Interests} from '../package/inspect-file.js'
import {severalServers} from '../package/refusals.js'
import {type Archive, scanArchive} from '../package/scan.js'
import {findServers} from '../package/servers.js'
import {explainFileError, type LocalArchive, obtainArchive} from '../package/source.js'
import type {SoftwarePackage} from '../package/types.js'
import {Workspace} from '../package/workspace.js'
import type {EngineName} from '../spec/types.js'
import type {Software} from '../state/software.js'
import {FLAVOURS, SERVER_BINARIES} from './opengauss/flavours.js'
import {checksumFileOf, describeOpengauss, findBundledServers, isMetadata, isPart} from './opengauss/package.js'
import {describePostgresql, SERVER_BINARY, VERSION_MARKER} from './postgresql/package.js'

export interface OpenOptions {
  /** The engine that the package must hold. By default, any. */
  engine?: EngineName
  notify: (message: string) => void
}

const BINARIES = [SERVER_BINARY, ...SERVER_BINARIES]
const IN_PACKAGE: Interests = {marker: VERSION_MARKER, wantsText: isMetadata, wantsCopy: isPart}
const IN_PART: Interests = {...IN_PACKAGE, wantsCopy: () => false}

/** Checks an archive, a URL of one or a directory, and finds what it holds. Nothing in it is executed. */
export async function openPackage(source: string, options: OpenOptions): Promise<SoftwarePackage> {
  const workspace = new Workspace()
  try {
    const local = await obtainArchive(source, workspace, options.notify)
    const contents = await describe(local, workspace, options.notify)
    requireEngine(local.name, contents.software, options.engine)
    return {source: local.name, ...contents, dispose: () => workspace.dispose()}
  } catch (error) {
    await workspace.dispose()
    throw explainFileError(error)
  }
}

async function describe(
  local: LocalArchive,
  workspace: Workspace,
  notify: OpenOptions['notify'],
): Promise<Omit<SoftwarePackage, 'source' | 'dispose'>> {
  const scanPart = (file: string, name: string): Promise<Archive> => {
    notify(`Checking ${name}`)
    return scanArchive(file, name, IN_PART, workspace)
  }
  const archive = await scanArchive(local.file, local.name, IN_PACKAGE, workspace)
  const summed = {path: local.file, name: local.name, sha256: archive.payload.sha256}
  if (local.isUsersFile) await verifyChecksumFile(summed, `${local.file}.sha256`)
  const direct = findServers(archive, BINARIES).map((server) => ({...server, part: null}))
  const servers = direct.length > 0 ? direct : await findBundledServers(archive, scanPart)
  const [server] = servers
  if (!server) {
    throw refusal(
      'PACKAGE_NO_SERVER',
      `${local.name} holds no database server: it has none of ${BINARIES.map((name) => `bin/${name}`).join(', ')}.`,
      'Give a binary package of the server, not its source code or its client programs.',
    )
  }
  if (servers.length > 1) {
    const places = servers.map(({part, file}) => (part === null ? file.path : `${file.path} in ${part}`))
    throw severalServers(local.name, places)
  }
  if (server.binary === SERVER_BINARY) return describePostgresql(server)
  // Not for a bundle: the file of that name beside a lite package is the checksum of its `.bin`.
  if (server.part === null && local.isUsersFile) await verifyChecksumFile(summed, checksumFileOf(local.file))
  return describeOpengauss(server, archive, scanPart)
}

function requireEngine(name: string, {engine, version}: Software, wanted: EngineName | undefined): void {
  if (wanted === undefined || wanted === engine) return
  throw refusal(
    'PACKAGE_WRONG_ENGINE',
    `${name} holds ${titleOf(engine)} ${version}, but the cluster's engine is ${titleOf(wanted)}.`,
    `Give a package of ${titleOf(wanted)}, or for a new cluster set global.engine to ${engine}.`,
  )
}

function titleOf(engine: EngineName): string {
  return engine === 'postgresql' ? 'PostgreSQL' : FLAVOURS[engine].title
}
