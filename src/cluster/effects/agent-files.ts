/** Sends the files of the HA agent to a node. */
import {createHash} from 'node:crypto'
import {createReadStream, readFileSync} from 'node:fs'
import {fileURLToPath} from 'node:url'
import {type Member, siteFile} from '../../engine/member.js'
import {messageOf, PtkError} from '../../errors.js'
import {failWith, replaceFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import {digestOf} from '../../package/checksum.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import type {ObservedNode} from '../observation.js'
import type {OldAgentSteps} from '../quorum/old-agents.js'
import type {Registry} from '../registry.js'

export const UPLOAD_TIMEOUT_MS = 1_800_000
/** In the order of sending. A new `act.mjs` takes the agent beside it for new too, and gives that a new record. */
export const BUNDLES = ['agent.mjs', 'act.mjs']

/** An agent sends its own. */
export function bundlePath(name: string): string {
  return fileURLToPath(new URL(import.meta.url.endsWith('.mjs') ? name : `../agent/${name}`, import.meta.url))
}

export function bundleDigest(): string {
  return BUNDLES.reduce((hash, name) => hash.update(readFileSync(bundlePath(name))), createHash('sha256')).digest('hex')
}

/** Whether any was sent. */
export async function shipBundles(member: Member): Promise<boolean> {
  let isChanged = false
  for (const name of BUNDLES) {
    const path = bundlePath(name)
    if (await shipFile(member, path, name, await digestOf(path))) isChanged = true
  }
  return isChanged
}

/** Whether it had to be sent. */
export async function shipFile(member: Member, path: string, name: string, digest: string): Promise<boolean> {
  const file = siteFile(member.node, `ha/${name}`)
  const isIt = (candidate: Script): Script => sh`[ "$(sha256sum 2>/dev/null < ${candidate})" = ${`${digest}  -`} ]`
  // The very same program may be on the host already.
  const missing = await member.site.change(sh`
mkdir -p ${siteFile(member.node, 'ha')}
if [ -e ${file} ] && ${isIt(sh`${file}`)}; then :
elif own=$(command -v ${name}) && ${isIt(sh`"$own"`)}; then ${replaceFile(file, sh`cat "$own"`, '700')}
else echo missing; fi`)
  if (!missing) return false
  const draft = `${file}.upload`
  // An agent's shell cannot answer once its input has ended, so what agents send one another goes inside the request.
  const isInline = BUNDLES.includes(name)
  const script = sh`
${isInline ? sh`base64 -d` : sh`cat`} > ${draft} && ${isIt(sh`${draft}`)} || { rm -f ${draft}; ${failWith(`${name} did not arrive whole.`)}; }
chmod 700 ${draft}; sync ${draft}; mv -f ${draft} ${file}`
  const input = isInline ? readFileSync(path, 'base64') : createReadStream(path)
  await member.site.change(script, {input, timeoutMs: UPLOAD_TIMEOUT_MS})
  return true
}

/** An agent of format 1 ends at the sight of a newer record, so it is replaced before it is given one. */
export async function upgradeOldAgents(registry: Registry, nodes: readonly ObservedNode[]): Promise<void> {
  const inRole = (role: string): Member[] =>
    nodes.filter(({instance}) => instance.role === role).map((node) => registry.connect(node))
  await replaceInTurn(registry, inRole('standby'), inRole('primary'))
}

/** The primary's new agent finds the others ready to vouch for it. */
async function replaceInTurn(registry: Registry, standbys: Member[], primaries: Member[]): Promise<void> {
  for (const members of [standbys, primaries]) await allSettled(members.map((member) => replaceIfOld(registry, member)))
}

async function replaceIfOld(registry: Registry, member: Member): Promise<void> {
  if (!registry.hasOldFormat(member.node)) return
  try {
    if (await shipBundles(member)) await member.site.change(sh`${siteFile(member.node, 'ha/act')} restart-agent`)
    registry.noteNewAgent(member.node)
  } catch (error) {
    if (!(error instanceof PtkError)) throw error
    // It keeps its old record, and so is part of no quorum.
    registry.warn(`The HA agent of node ${member.node.id} could not be replaced. ${messageOf(error)}`)
  }
}

export function agentFilesEffects(registry: Registry): Effects<OldAgentSteps> {
  return {'replace-old-agents': ({standbys, primaries}) => replaceInTurn(registry, standbys, primaries)}
}
