/** Steps that put a build beside the others on a node, and make it the current one. */
import {posix} from 'node:path'
import type {Engine} from '../../engine/engine.js'
import {hasMarker, homeOf, type Member, nameOf, rootOf, versionsDirOf} from '../../engine/member.js'
import {BUILD_NAMES, named} from '../../engine/node/own-files.js'
import {failUnless} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {Payload} from '../../package/types.js'
import {unpackOnHost} from '../../package/upload.js'
import type {StepContext} from '../../plan/effects.js'
import {type Step, step} from '../../plan/step.js'
import type {Software} from '../../state/software.js'

const SYNC_TIMEOUT_MS = 600_000

/** Puts the files of a build into an empty directory. */
export type Fill = (member: Member, directory: string, context: StepContext) => Promise<unknown>

export function fromPayload(payload: Payload, decompressors: readonly string[]): Fill {
  return ({site}, directory, {progress}) =>
    unpackOnHost({
      payload,
      directory,
      decompressors,
      run: (script, options) => site.change(script, options),
      onProgress: (sent, total) => progress(`${Math.floor((100 * sent) / total)}% of ${Math.ceil(total / 2 ** 20)} MB`),
    })
}

/** A build that is already on the host is linked to piece by piece, so that deleting the links leaves it whole. */
export function fromBinDir(binDir: string): Fill {
  return ({site, cluster}, root) =>
    site.change(sh`
mkdir -p ${posix.join(root, cluster.software.home)}
cd ${posix.join(root, cluster.software.home)}
ln -s ${binDir} bin
for part in lib lib64 share etc include; do
  [ ! -e ${posix.dirname(binDir)}/$part ] || ln -s ${posix.dirname(binDir)}/$part .
done`)
}

/** A build gets its real name only when it is whole and has run, so a half one is never taken for it. */
export function stageSoftware(engine: Engine, member: Member, software: Software, fill: Fill): Step {
  const final = rootOf(member.node, software)
  const staging = `${final}.partial`
  const placed = {node: member.node, cluster: {...member.cluster, software}}
  return step(`Put ${engine.title} ${software.version} on ${nameOf(member)}`, async (context) => {
    await member.site.change(sh`rm -rf ${staging}; mkdir -m 755 ${staging}`)
    await fill(member, staging, context)
    const finish = sh`
${engine.programs.trial(placed, posix.join(staging, software.home))}
sync -f ${staging} 2>/dev/null || sync
${failUnless(sh`[ ! ${member.node.dirs.app} -ef ${homeOf(member.node, software)} ]`, `${final} is in use.`)}
rm -rf ${final}
mv -T ${staging} ${final}`
    await member.site.change(finish, {timeoutMs: SYNC_TIMEOUT_MS})
  })
}

function linkScript({node}: Member, software: Software): Script {
  const {app} = node.dirs
  return sh`
[ -L ${app} ] || [ ! -d ${app} ] || rmdir ${app}
ln -sfn ${homeOf(node, software)} ${`${app}.ptk-new`}
mv -T ${`${app}.ptk-new`} ${app}
sync ${posix.dirname(app)}`
}

export function linkSoftware(member: Member, software: Software): Step {
  const title = `Link ${member.node.dirs.app} to ${software.version} on ${nameOf(member)}`
  return step(title, () => member.site.change(linkScript(member, software), {asLogin: true}))
}

export function deleteOtherSoftware(member: Member, kept: Software): Step {
  const {node, cluster, site} = member
  const script = sh`
${failUnless(hasMarker(versionsDirOf(node), cluster), `${versionsDirOf(node)} does not carry the cluster's marker.`)}
${failUnless(sh`[ ${node.dirs.app} -ef ${homeOf(node, kept)} ]`, `${node.dirs.app} does not link to ${kept.version}.`)}
find -H ${versionsDirOf(node)} ${named(BUILD_NAMES)} -type d ! -name ${kept.label} -exec rm -rf --one-file-system {} +`
  return step(`Delete the builds other than ${kept.version} from ${nameOf(member)}`, () =>
    site.change(script, {timeoutMs: SYNC_TIMEOUT_MS}),
  )
}
