import {refusal} from '../../errors.js'
import {libraryDirsOf, requirementsOf} from '../../package/requirements.js'
import {labelOf} from '../../package/scan.js'
import {requireElf, requireTools, type Server} from '../../package/servers.js'
import {extensionsIn} from '../../package/tree.js'
import type {SoftwarePackage} from '../../package/types.js'

export const SERVER_BINARY = 'postgres'
/** The server holds its answer to `--version` as one string, which starts like this. */
export const VERSION_MARKER = 'postgres (PostgreSQL) '
const OLDEST_MAJOR = 13

const TOOLS = ['initdb', 'pg_ctl', 'psql', 'pg_basebackup', 'pg_controldata']
const BIN_DIR_HINT = 'To use a build that is already on the hosts, set global.bin_dir instead.'

export function describePostgresql(server: Server): Omit<SoftwarePackage, 'source' | 'dispose'> {
  const {archive, home} = server
  requireElf(server)
  const {version, major} = requireSupportedVersion(server)
  requireTools(server, TOOLS, `Add the client programs, which distributions package separately. ${BIN_DIR_HINT}`)
  if (!archive.tree.paths().some((path) => /(^|\/)postgres\.bki$/.test(path))) {
    throw refusal(
      'PACKAGE_INCOMPLETE',
      `${archive.name} lacks PostgreSQL's share files: there is no postgres.bki in it.`,
      `Pack the whole tree, with bin, lib and share where the build put them. ${BIN_DIR_HINT}`,
    )
  }
  const libraryDirs = libraryDirsOf(server)
  const label = labelOf(version, archive)
  return {
    software: {engine: 'postgresql', version, catalog: String(major), label, home, libraryDirs},
    payload: archive.payload,
    extensions: extensionsIn(archive.tree.paths()),
    requirements: requirementsOf(server, TOOLS, libraryDirs),
  }
}

function requireSupportedVersion({archive, file}: Server): {version: string; major: number} {
  const version = /^\d+(\.\d+)*((alpha|beta|rc)\d+|devel)?/.exec(file.marked ?? '')?.[0]
  const hint = `Give a package of PostgreSQL ${OLDEST_MAJOR} or later.`
  if (version === undefined) {
    throw refusal('PACKAGE_NO_VERSION', `${file.path} in ${archive.name} does not name a PostgreSQL version.`, hint)
  }
  const major = Number.parseInt(version, 10)
  if (major < OLDEST_MAJOR) {
    throw refusal('PACKAGE_TOO_OLD', `${archive.name} holds PostgreSQL ${version}, which is too old.`, hint)
  }
  return {version, major}
}
