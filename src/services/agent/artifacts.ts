/** Puts the agent, its runtime and etcd on the hosts. Each is sent only where it is missing. */
import {closeSync, openSync} from 'node:fs'
import {checkBuild} from '../../cluster/provision/host-checks.js'
import {shipBundles, shipFile, UPLOAD_TIMEOUT_MS} from '../../cluster/steps/agent-files.js'
import {fromPayload} from '../../cluster/steps/software.js'
import type {Member} from '../../engine/member.js'
import {failure, messageOf, type Problem} from '../../errors.js'
import type {HostFacts} from '../../host/facts.js'
import {failWith, replaceFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import {digestOf} from '../../package/checksum.js'
import {readElf} from '../../package/elf.js'
import {NO_INTERESTS} from '../../package/inspect-file.js'
import {scanArchive} from '../../package/scan.js'
import {explainFileError, obtainArchive} from '../../package/source.js'
import {Workspace} from '../../package/workspace.js'
import {allSettled} from '../../plan/all-settled.js'
import {log} from '../../state/log.js'
import {haFile} from './node-places.js'

export function checkRuntime(path: string, hosts: readonly (Member & {facts: HostFacts})[]): Problem[] {
  const hint = "Set global.ha.runtime to the node program of Node.js 20 or later, from a build for the hosts' system."
  let elf
  try {
    const fd = openSync(path, 'r')
    elf = readElf(fd)
    closeSync(fd)
  } catch (error) {
    return [{code: 'RUNTIME_UNFIT', message: `Cannot read ${path}: ${messageOf(error)}.`, hint}]
  }
  if (!elf) return [{code: 'RUNTIME_UNFIT', message: `${path} is no Linux program.`, hint}]
  const glibc = [...elf.glibcVersions].sort((a, b) => a.localeCompare(b, 'en', {numeric: true})).at(-1) ?? null
  const needs = {cpu: elf.cpu, libraries: elf.needed.filter((name) => !name.startsWith('ld-')), glibc}
  return hosts
    .flatMap((host) => checkBuild(host, needs))
    .map(({message}) => ({
      code: 'RUNTIME_UNFIT',
      message: message.replace('The package', `The agent's runtime ${path}`),
      hint,
    }))
}

/** A node keeps the runtime that it has unless another is named, since this machine's may not fit it. */
export async function shipAgent(
  members: readonly Member[],
  runtime: string,
  needsRuntime: (member: Member) => boolean,
): Promise<void> {
  const digest = members.some(needsRuntime) ? await digestOf(runtime) : ''
  await allSettled(
    members.map(async (member) => {
      await shipBundles(member)
      if (needsRuntime(member)) await shipFile(member, runtime, 'node', digest)
    }),
  )
}

/** Debian's package would start an etcd of its own on the same ports, so it is only unpacked. */
export async function supplyEtcd(members: readonly Member[], source: string | undefined): Promise<void> {
  const adopt = (member: Member, found: Script): Script => sh`
found=${found}
[ -n "$found" ] && "$found" --version >/dev/null || ${failWith('no etcd that runs here was found.')}
${replaceFile(haFile(member, 'etcd'), sh`cat "$found"`, '700')}
rm -rf ${haFile(member, 'unpacked')}`
  const inUnpacked = (member: Member): Script =>
    sh`$(find ${haFile(member, 'unpacked')} -type f -name etcd -perm -u+x ! -path '*/etc/*' | head -n 1)`
  const emptied = (member: Member): Script =>
    sh`rm -rf ${haFile(member, 'unpacked')}; mkdir -p ${haFile(member, 'unpacked')}`
  if (source === undefined) {
    await allSettled(
      members.map(async (member) => {
        const script = sh`
[ ! -x ${haFile(member, 'etcd')} ] || exit 0
${emptied(member)}
cd ${haFile(member, 'unpacked')}
if command -v etcd >/dev/null; then cp "$(command -v etcd)" .
elif command -v apt-get >/dev/null; then apt-get download -qq etcd-server && dpkg -x ./*.deb .
else dnf download -q etcd && rpm2cpio ./*.rpm | cpio -id --quiet; fi
${adopt(member, inUnpacked(member))}`
        await member.site.change(script, {timeoutMs: UPLOAD_TIMEOUT_MS}).catch((error: unknown) => {
          throw failure(
            'TOOL_MISSING',
            `etcd cannot be had from the distribution. ${messageOf(error)}`,
            "Install it there, or name etcd's release archive in global.ha.etcd.package.",
          )
        })
      }),
    )
    return
  }
  const workspace = new Workspace()
  try {
    const local = await obtainArchive(source, workspace, log)
    const {payload} = await scanArchive(local.file, local.name, NO_INTERESTS, workspace)
    await allSettled(
      members.map(async (member) => {
        await member.site.change(emptied(member))
        await fromPayload(payload, [])(member, haFile(member, 'unpacked'), {progress: () => undefined})
        await member.site.change(adopt(member, inUnpacked(member)))
      }),
    )
  } catch (error) {
    throw explainFileError(error)
  } finally {
    await workspace.dispose()
  }
}
