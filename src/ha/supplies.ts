/** Puts programs, certificates and secrets on the hosts. Each piece is sent only where it is missing. */
import {createHash} from 'node:crypto'
import {closeSync, createReadStream, openSync, readFileSync} from 'node:fs'
import {readFile} from 'node:fs/promises'
import {pipeline} from 'node:stream/promises'
import {checkBuild} from '../cluster/install/host-checks.js'
import type {Member} from '../engine/member.js'
import {failure, messageOf, type Problem, refusal} from '../errors.js'
import type {HostFacts} from '../host/facts.js'
import {failWith, replaceFile, writeFile} from '../host/scripts.js'
import {type Script, sh} from '../host/shell.js'
import {readElf} from '../package/elf.js'
import {scanArchive} from '../package/scan.js'
import {explainFileError, obtainArchive} from '../package/source.js'
import {unpackOnHost} from '../package/upload.js'
import {Workspace} from '../package/workspace.js'
import {allSettled} from '../plan/runner.js'
import {Secret} from '../secret.js'
import type {HaFiles} from '../spec/types.js'
import {type Certified, issue, newAuthority} from '../state/certificates.js'
import {log} from '../state/log.js'
import {resolveSecret} from '../state/secrets.js'
import {haFile} from './places.js'

const UPLOAD_TIMEOUT_MS = 1_800_000
const BUNDLES = ['agent.mjs', 'act.mjs']

export function bundlePaths(): string[] {
  return BUNDLES.map((name) => new URL(`../agent/${name}`, import.meta.url).pathname).map(decodeURIComponent)
}

export function bundleDigest(): string {
  return bundlePaths()
    .reduce((hash, path) => hash.update(readFileSync(path)), createHash('sha256'))
    .digest('hex')
}

async function digestOf(path: string): Promise<string> {
  const hash = createHash('sha256')
  await pipeline(createReadStream(path), hash)
  return hash.digest('hex')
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
    files.map(({path, name}) => (name !== 'node' || members.some(needsRuntime) ? digestOf(path) : '')),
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

function putSecret(member: Member, name: string, secret: Secret): Promise<unknown> {
  return member.site.change(replaceFile(haFile(member, name), sh`cat`), {input: secret})
}

/** Every node keeps the authority's key, so that any of them can certify a new one. The witness does not. */
export async function certify(nodes: readonly Member[], witness: Member | null): Promise<void> {
  const read = (member: Member, name: string): Promise<string> =>
    member.site.read(sh`[ ! -e ${haFile(member, 'node.crt')} ] || cat ${haFile(member, name)}`, {secretOutput: true})
  const members = [...nodes, ...(witness ? [witness] : [])]
  const found = await allSettled(members.map((member) => read(member, 'ca.crt')))
  const holder = nodes.find((_, index) => found[index])
  const authority: Certified = holder
    ? {certificate: `${found[nodes.indexOf(holder)]}\n`, key: new Secret(await read(holder, 'ca.key'))}
    : await newAuthority(`ptk HA ${nodes[0]?.cluster.id}`)
  const lacking = members.filter((_, index) => found[index]?.trim() !== authority.certificate.trim())
  await allSettled(
    lacking.map(async (member) => {
      const {id, address, haIps} = member.node
      const own = await issue(authority, member === witness ? 'witness' : `node-${id}`, [
        address,
        ...haIps,
        '127.0.0.1',
      ])
      await member.site.change(sh`mkdir -p ${haFile(member)}; rm -f ${haFile(member, 'node.crt')}`)
      if (member !== witness) await putSecret(member, 'ca.key', authority.key)
      await putSecret(member, 'node.key', own.key)
      await member.site.change(sh`${writeFile(haFile(member, 'ca.crt'), authority.certificate)}
${writeFile(haFile(member, 'node.crt'), own.certificate)}`)
    }),
  )
}

const SECRET_NAMES = ['etcd-ca.crt', 'etcd-node.crt', 'etcd-node.key', 'meta-password']

/** By the name that each has on the nodes. */
export async function readSecrets({etcdCa, etcdCert, etcdKey, metaPassword}: HaFiles): Promise<Map<string, Secret>> {
  const fromFile = async (path: string | undefined): Promise<Secret | undefined> => {
    try {
      return path === undefined ? undefined : new Secret(await readFile(path, 'utf8'))
    } catch (error) {
      throw refusal('FILE_UNREADABLE', `Cannot read ${path}: ${messageOf(error)}.`)
    }
  }
  const values = await Promise.all([
    ...[etcdCa, etcdCert, etcdKey].map(fromFile),
    metaPassword && resolveSecret(metaPassword),
  ])
  return new Map(SECRET_NAMES.flatMap((name, index) => (values[index] ? [[name, values[index]]] : [])))
}

/** Those that this run was not given come from a node that has them. */
export async function shareSecrets(nodes: readonly Member[], given: ReadonlyMap<string, Secret>): Promise<void> {
  const [first] = nodes
  const {etcd, meta} = first?.cluster.ha ?? {}
  const needed = SECRET_NAMES.filter((name) => (name === 'meta-password' ? meta : etcd?.endpoints.length))
  for (const name of needed) {
    const kept = await first?.site.read(sh`cat ${haFile(first, name)} 2>/dev/null || :`, {secretOutput: true})
    const secret = given.get(name) ?? (kept || name === 'meta-password' ? new Secret(kept ?? '') : null)
    if (secret) await allSettled(nodes.map((member) => putSecret(member, name, secret)))
  }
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
    const {payload} = await scanArchive(
      local.file,
      local.name,
      {marker: 'none', wantsText: () => false, wantsCopy: () => false},
      workspace,
    )
    await allSettled(
      members.map(async (member) => {
        await member.site.change(emptied(member))
        const run: Parameters<typeof unpackOnHost>[0]['run'] = (script, options) => member.site.change(script, options)
        await unpackOnHost({
          payload,
          directory: haFile(member, 'unpacked'),
          decompressors: [],
          run,
          onProgress: () => undefined,
        })
        await member.site.change(adopt(member, inUnpacked(member)))
      }),
    )
  } catch (error) {
    throw explainFileError(error)
  } finally {
    await workspace.dispose()
  }
}
