/** The build that a new node gets: the one that the primary runs, with its plugins and keys. */
import {appendFile} from 'node:fs/promises'
import {posix} from 'node:path'
import {engineNamed} from '../../engine/index.js'
import {type Member, type NodeContext, rootOf, siteFile} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import type {Host} from '../../host/host.js'
import {type Script, sh} from '../../host/shell.js'
import {NO_INTERESTS} from '../../package/inspect-file.js'
import {scanArchive} from '../../package/scan.js'
import type {Payload} from '../../package/types.js'
import {Workspace} from '../../package/workspace.js'
import type {Effects, StepContext} from '../../plan/effects.js'
import {type Fill, fromBinDir, fromPayload, linkBuild, putSoftware} from '../effects/software.js'
import type {CopyingSteps} from '../steps/software.js'
import type {SizedBuild} from './build-source.js'

const PIECE_BYTES = 2 ** 21
const PACK_TIMEOUT_MS = 1_800_000
/** The directory of a build that ptk did not unpack may hold anything else too, even the data. */
const BUILD_PARTS = ['bin', 'lib', 'share', 'etc', 'include', 'jre', 'version.cfg']

export async function buildOfPrimary(primary: Member, newHosts: readonly Host[]): Promise<SizedBuild> {
  const {software, binDir} = primary.cluster
  const {programs} = engineNamed(software.engine)
  if (binDir !== null) {
    const found = await Promise.all(newHosts.map((host) => programs.findInstalled(host, binDir)))
    const lacking = newHosts.find((_, index) => found[index]?.version !== software.version)
    if (!lacking) return {software, installedIn: binDir, bytesOn: () => 0}
    if (!programs.isSelfContained) {
      throw refusal(
        'BUILD_MISSING',
        `${lacking.address} lacks version ${software.version} in ${binDir}.`,
        'Install it there, as on the other hosts.',
      )
    }
  }
  const bytes =
    1024 * Number.parseInt(await primary.site.read(sh`${chooseFiles(primary)}; du -skc "$@" | tail -n 1`), 10)
  return {software, installedIn: null, source: {node: primary.node, cluster: primary.cluster}, bytesOn: () => 2 * bytes}
}

/** The build is fetched once, into `workspace`, however many nodes get it. */
export function copyingEffects(workspace: Workspace): Effects<CopyingSteps> {
  let fetched: Promise<Payload> | undefined
  return {
    'copy-software'({member, source, tools}, context) {
      const fill = fromFetched(() => (fetched ??= fetch(source, workspace)), tools)
      return putSoftware(member, source.cluster.software, fill, context)
    },
  }
}

function fromFetched(payload: () => Promise<Payload>, tools: readonly string[]): Fill {
  return async (member, directory, context) => fromPayload(await payload(), tools)(member, directory, context)
}

/** Gives a host that is no node, such as that of the repository, the build of `source`. */
export async function copySoftware(source: Member, member: Member, context: StepContext): Promise<void> {
  const {software} = member.cluster
  const {installedIn} = await buildOfPrimary(source, [member.site.host])
  const workspace = new Workspace()
  try {
    const fill = installedIn === null ? fromFetched(() => fetch(source, workspace), ['gzip']) : fromBinDir(installedIn)
    await putSoftware(member, software, fill, context)
    await linkBuild(member, software)
  } finally {
    await workspace.dispose()
  }
}

/** Goes to the top of the build, and sets the arguments to its parts. */
function chooseFiles({node, cluster: {software, binDir}}: NodeContext): Script {
  return sh`cd ${binDir === null ? rootOf(node, software) : posix.dirname(binDir)}
set --
for part in ${binDir === null ? ['.'] : BUILD_PARTS}; do [ ! -e "$part" ] || set -- "$@" "$part"; done`
}

/** Through this machine, since the hosts need no way to log in to one another. */
async function fetch(source: Member, workspace: Workspace): Promise<Payload> {
  const {site, node} = source
  const remote = siteFile(node, 'software.tar')
  const pack = sh`
${chooseFiles(source)}
! command -v gzip >/dev/null || set -- --use-compress-program='gzip -1' "$@"
tar -c -f ${remote} "$@"
stat -c %s ${remote}`
  const file = workspace.newFile()
  try {
    const size = Number(await site.change(pack, {timeoutMs: PACK_TIMEOUT_MS}))
    for (let piece = 0; piece * PIECE_BYTES < size; piece++) {
      const text = await site.read(
        sh`dd if=${remote} bs=${PIECE_BYTES} skip=${piece} count=1 2>/dev/null | base64 -w 0`,
        {secretOutput: true},
      )
      await appendFile(file, Buffer.from(text, 'base64'))
    }
  } finally {
    await site.change(sh`rm -f ${remote}`)
  }
  return (await scanArchive(file, `the software of node ${node.id}`, NO_INTERESTS, workspace)).payload
}
