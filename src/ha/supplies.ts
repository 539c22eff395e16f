/** Puts the agent, its runtime and etcd on the hosts. Each is sent only where it is missing. */
import {createHash} from 'node:crypto'
import {closeSync, createReadStream, openSync, readFileSync} from 'node:fs'
import {checkBuild} from '../cluster/provision/host-checks.js'
import {fromPayload} from '../cluster/steps/software.js'
import type {Member} from '../engine/member.js'
import {failure, messageOf, type Problem} from '../errors.js'
import type {HostFacts} from '../host/facts.js'
import {failWith, replaceFile} from '../host/scripts.js'
import {type Script, sh} from '../host/shell.js'
import {digestOf} from '../package/checksum.js'
import {readElf} from '../package/elf.js'
import {NO_INTERESTS} from '../package/inspect-file.js'
import {scanArchive} from '../package/scan.js'
import {explainFileError, obtainArchive} from '../package/source.js'
import {Workspace} from '../package/workspace.js'
import {allSettled} from '../plan/runner.js'
import {log} from '../state/log.js'
import {haFile} from './places.js'

const UPLOAD_TIMEOUT_MS = 1_800_000
const BUNDLES = ['agent.mjs', 'act.mjs']

function bundlePaths(): string[] {
  return BUNDLES.map((name) => new URL(`../agent/${name}`, import.meta.url).pathname).map(decodeURIComponent)
}

export function bundleDigest(): string {
  return bundlePaths()
    .reduce((hash, path) => hash.update(readFileSync(path)), createHash('sha256'))
    .digest('hex')
}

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
  const files = [
    ...bundlePaths().map((path, index) => ({path, name: BUNDLES[index] ?? ''})),
    {path: runtime, name: 'node'},
  ]
  const digests = await Promise.all(
    files.map(async ({path, name}) => (name !== 'node' || members.some(needsRuntime) ? digestOf(path) : '')),
  )
  await allSettled(
    members.map(async (member) => {
      for (const [index, {path, name}] of files.entries())
        if (name !== 'node' || needsRuntime(member)) await shipFile(member, path, name, digests[index] ?? '')
    }),
  )
}

async function shipFile(member: Member, path: string, name: string, digest: string): Promise<void> {
  const file = haFile(member, name)
  const isIt = (candidate: Script): Script => sh`[ "$(sha256sum 2>/dev/null < ${candidate})" = ${`${digest}  -`} ]`
  // The very same program may be on the host already.
  const missing = await member.site.change(sh`
mkdir -p ${haFile(member)}
if [ -e ${file} ] && ${isIt(sh`${file}`)}; then :
elif own=$(command -v ${name}) && ${isIt(sh`"$own"`)}; then ${replaceFile(file, sh`cat "$own"`, '700')}
else echo missing; fi`)
  if (!missing) return
  const draft = `${file}.upload`
  const script = sh`
cat > ${draft} && ${isIt(sh`${draft}`)} || { rm -f ${draft}; ${failWith(`${name} did not arrive whole.`)}; }
chmod 700 ${draft}; sync ${draft}; mv -f ${draft} ${file}`
  await member.site.change(script, {input: createReadStream(path), timeoutMs: UPLOAD_TIMEOUT_MS})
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
