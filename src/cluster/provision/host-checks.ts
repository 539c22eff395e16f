/** What must hold on a host before a node is made there. */
import {markerText, type NodeContext, siteDirOf, versionsDirOf} from '../../engine/member.js'
import type {Traits} from '../../engine/traits.js'
import {type Problem, refuseIfAny} from '../../errors.js'
import {type HostFacts, nearestExisting, NEEDED_TOOLS} from '../../host/facts.js'
import {isWithin} from '../../spec/paths.js'
import {RECORD_FILE, SPARE_RECORD_FILE} from '../../state/record.js'
import type {Requirements} from '../../state/software.js'
import {packagesWithTool} from '../../templates/system-packages.js'
import {MEGABYTE} from '../../text.js'
import {markedDirsOf, neededDirsOf} from '../node-directories.js'
import {type Observation, siteOf} from '../observation.js'
import type {Fault} from '../os-checks/finding.js'
import type {NodeKey, Origins} from './origins.js'

const SITE_FILES = [
  'busy',
  'owner',
  'created',
  'created-user',
  `${RECORD_FILE}.tmp`,
  SPARE_RECORD_FILE,
  `${SPARE_RECORD_FILE}.tmp`,
]

type OnHost = NodeContext & {facts: HostFacts}

/** A node that is about to be made. */
export interface Candidate extends OnHost {
  origins: Origins
}

export function checkAccess(candidate: OnHost, mayCreateUser: boolean): Fault[] {
  return [...checkTools(candidate), ...checkLogin(candidate, mayCreateUser)]
}

export function requireAccess(candidates: readonly Candidate[], mayCreateUser: boolean): void {
  refuseIfAny(candidates.flatMap((candidate) => checkAccess(candidate, mayCreateUser)))
}

export function checkTools({facts, node}: OnHost): Fault[] {
  const missing = NEEDED_TOOLS.filter((tool) => !facts.tools.includes(tool))
  if (missing.length === 0) return []
  const message = `${node.host} lacks ${missing.join(', ')}.`
  const hint = `Install ${[...new Set(missing.flatMap(packagesWithTool))].join(', ')} there.`
  return [{code: 'TOOL_MISSING', message, hint, remedies: missing.map((name) => ({kind: 'tool', name}))}]
}

export function checkLogin({facts, node, cluster}: OnHost, mayCreateUser: boolean): Fault[] {
  const {access, tools, user} = facts
  if (!access.isRoot && access.login !== cluster.user) {
    const message = `On ${node.host}, the login ${access.login} is not the database user ${cluster.user} and cannot use sudo. ${access.sudoError}`
    const hint = `Set global.user to ${access.login}, give ssh_option.sudo_password, or log in as root.`
    return [{code: 'NO_PRIVILEGE', message: message.trim(), hint}]
  }
  if (user?.uid === 0) {
    return [
      {code: 'USER_IS_ROOT', message: `${cluster.user} is root on ${node.host}.`, hint: 'Choose another global.user.'},
    ]
  }
  if (user || (mayCreateUser && tools.includes('useradd'))) return []
  const message = `${node.host} has no user ${cluster.user}.`
  return [{code: 'USER_MISSING', message, hint: 'Create it there first.', remedies: [{kind: 'tool', name: 'useradd'}]}]
}

export function checkBuild({facts, node}: Pick<Candidate, 'facts' | 'node'>, needs: Requirements): Fault[] {
  if (needs.cpu !== facts.cpu) {
    const message = `The package is for ${needs.cpu}, but ${node.host} is ${facts.cpu}.`
    return [{code: 'WRONG_CPU', message, hint: `Give a package for ${facts.cpu}.`}]
  }
  const problems: Fault[] = []
  const missing = needs.libraries.filter((library) => facts.libraries?.includes(library) === false)
  if (missing.length > 0) {
    const message = `The package needs ${missing.join(', ')}, which ${node.host} lacks.`
    problems.push({
      code: 'LIBRARY_MISSING',
      message,
      hint: 'Install it there, as the script of `ptk checkos -p` does, or give a package that was built for that system.',
      remedies: missing.map((name) => ({kind: 'library', name})),
    })
  }
  if (needs.glibc && facts.glibc && needs.glibc.localeCompare(facts.glibc, 'en', {numeric: true}) > 0) {
    const message = `The package needs glibc ${needs.glibc}, but ${node.host} has ${facts.glibc}.`
    problems.push({code: 'GLIBC_TOO_OLD', message, hint: "Give a package that was built for the host's system."})
  }
  return problems
}

/** An engine may need more ports than the spec names. */
export function checkPortOverlap(engine: Traits, neighbours: readonly Candidate[]): Problem[] {
  return neighbours.flatMap((candidate, index) =>
    neighbours.slice(0, index).flatMap(({node: other}) => {
      const port = engine.requirements
        .portsOf(candidate.node)
        .find((each) => engine.requirements.portsOf(other).includes(each))
      if (port === undefined) return []
      const message = `Nodes ${other.id} and ${candidate.node.id} on ${other.host} would both use port ${port}.`
      return [{code: 'PORT_TAKEN', message, hint: `Put their db_ports 10 apart, at ${candidate.origins.db_port}.`}]
    }),
  )
}

export function checkUnclaimed(cluster: Pick<Observation, 'sites'>, {node, origins}: Candidate): Problem[] {
  const {copy, holdsAnother} = siteOf(cluster, node)
  if (!copy || !holdsAnother) return []
  const message = `${node.dirs.tool} on ${node.host} belongs to another cluster, ${copy.name}, made ${copy.createdAt}.`
  const hint = `Uninstall that one, or choose another base_dir at ${origins.base_dir}.`
  return [{code: 'DIRECTORY_IN_USE', message, hint}]
}

export function checkDirectories(candidate: Candidate, hasRecord: boolean): Problem[] {
  const {facts, node, cluster} = candidate
  const problem = (code: string, path: string, fault: string, remedy: string): Problem => ({
    code,
    message: `${path} on ${node.host} ${fault}.`,
    hint: `${remedy}, or choose another directory at ${candidate.origins[keyOf(candidate, path)]}.`,
  })
  const inUse = (path: string, entries: string[]): Problem[] =>
    entries.length === 0
      ? []
      : [
          problem(
            'DIRECTORY_IN_USE',
            path,
            `is not empty (it has ${entries.slice(0, 3).join(', ')})`,
            'Move its content away',
          ),
        ]
  const listing = (path: string): string[] => facts.directories[path]?.entries ?? []
  const {app} = node.dirs
  const appLink = facts.directories[app]?.linkTarget
  const [, versionsPlace] = nearestExisting(facts, versionsDirOf(node))
  return [
    ...markedDirsOf(node)
      .filter((path) => facts.directories[path]?.marker !== markerText(cluster))
      .flatMap((path) =>
        inUse(
          path,
          listing(path).filter((name) => name !== '.ptk-cluster.tmp'),
        ),
      ),
    ...(hasRecord
      ? []
      : inUse(
          siteDirOf(node.dirs),
          listing(siteDirOf(node.dirs)).filter((name) => !SITE_FILES.includes(name)),
        )),
    ...(appLink
      ? isWithin(appLink, versionsDirOf(node))
        ? []
        : inUse(app, [`a link to ${appLink}`])
      : inUse(app, listing(app))),
    ...(!appLink && facts.paths[app]?.mountPoint === app
      ? [problem('DIRECTORY_UNUSABLE', app, 'is a mount point, and must become a link', 'Mount it at base_dir')]
      : []),
    ...(facts.mountOptions[versionsPlace.mountPoint]?.includes('noexec')
      ? [problem('DIRECTORY_UNUSABLE', app, 'is on a file system that is mounted noexec', 'Mount it with exec')]
      : []),
    ...[...neededDirsOf(node), app].flatMap((path) => {
      const [existing, found] = nearestExisting(facts, path)
      if (!found.isDirectory) return [problem('DIRECTORY_UNUSABLE', existing, 'is not a directory', 'Move it away')]
      const isOwned = path !== existing || path === node.dirs.tmp || facts.access.isRoot || found.owner === cluster.user
      if (found.isWritable && isOwned) return []
      return [problem('NO_PERMISSION', existing, `cannot be written by ${facts.access.login}`, 'Hand it to that user')]
    }),
  ]
}

function keyOf({node}: Candidate, path: string): NodeKey {
  const kind = (['data', 'log', 'tool', 'tmp'] as const).find((each) => isWithin(path, node.dirs[each]))
  return `${kind ?? (path.startsWith(node.dirs.app) ? 'app' : 'base')}_dir`
}

export interface SpaceNeed {
  path: string
  bytes: number
}

/** Adds up what lands on each file system of one machine. */
export function checkSpace(host: string, facts: HostFacts, needs: readonly SpaceNeed[]): Problem[] {
  const context = needs.map(({path, bytes}) => ({bytes, place: nearestExisting(facts, path)[1]}))
  return context.flatMap(({place: {mountPoint, freeBytes}}) => {
    const total = context.filter(({place}) => place.mountPoint === mountPoint).reduce((sum, {bytes}) => sum + bytes, 0)
    if (total <= freeBytes) return []
    const message = `${mountPoint} on ${host} has ${Math.floor(freeBytes / MEGABYTE)} MB free, and ${Math.ceil(total / MEGABYTE)} MB are needed.`
    return [{code: 'DISK_FULL', message, hint: 'Make room there, or choose directories on another file system.'}]
  })
}
