/** The build that a new node gets: the one that the primary runs, with its plugins and keys. */
import {appendFile} from 'node:fs/promises'
import {posix} from 'node:path'
import type {Engine} from '../../engine/engine.js'
import {type Member, rootOf, siteFile} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import type {Host} from '../../host/host.js'
import {type Script, sh} from '../../host/shell.js'
import {NO_INTERESTS} from '../../package/inspect-file.js'
import {scanArchive} from '../../package/scan.js'
import type {Payload} from '../../package/types.js'
import type {Workspace} from '../../package/workspace.js'
import {type Fill, fromBinDir, fromPayload} from '../steps/software.js'
import type {Build} from './build-source.js'

const PIECE_BYTES = 2 ** 21
const PACK_TIMEOUT_MS = 1_800_000
/** The directory of a build that ptk did not unpack may hold anything else too, even the data. */
const BUILD_PARTS = ['bin', 'lib', 'share', 'etc', 'include', 'jre', 'version.cfg']

export async function buildOfPrimary(
  engine: Engine,
  primary: Member,
  newHosts: readonly Host[],
  workspace: Workspace,
): Promise<Build> {
  const {software, binDir} = primary.cluster
  if (binDir !== null) {
    const found = await Promise.all(newHosts.map((host) => engine.programs.findInstalled(host, binDir)))
    const lacking = newHosts.find((_, index) => found[index]?.version !== software.version)
    if (!lacking) return {software, binDir, bytesOn: () => 0, fillOn: () => fromBinDir(binDir)}
    if (!engine.programs.isSelfContained) {
      throw refusal(
        'BUILD_MISSING',
        `${lacking.address} lacks version ${software.version} in ${binDir}.`,
        'Install it there, as on the other hosts.',
      )
    }
  }
  const root = binDir === null ? rootOf(primary.node, software) : posix.dirname(binDir)
  const choose = sh`cd ${root}
set --
for part in ${binDir === null ? ['.'] : BUILD_PARTS}; do [ ! -e "$part" ] || set -- "$@" "$part"; done`
  const bytes = 1024 * Number.parseInt(await primary.site.read(sh`${choose}; du -skc "$@" | tail -n 1`), 10)
  let fetched: Promise<Payload> | undefined
  const fillWith =
    (tools: readonly string[]): Fill =>
    async (member, directory, context) =>
      fromPayload(await (fetched ??= fetch(primary, choose, workspace)), tools)(member, directory, context)
  return {software, binDir, bytesOn: () => 2 * bytes, fillOn: ({tools}) => fillWith(tools)}
}

/** Through this machine, since the hosts need no way to log in to one another. */
async function fetch({site, node}: Member, choose: Script, workspace: Workspace): Promise<Payload> {
  const remote = siteFile(node, 'software.tar')
  const pack = sh`
${choose}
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
