/** Puts a build beside the others on a node, and makes it the current one. */
import {posix} from 'node:path'
import {engineNamed} from '../../engine/index.js'
import {hasMarker, homeOf, type Member, rootOf, versionsDirOf} from '../../engine/member.js'
import {BUILD_NAMES, named} from '../../engine/node/own-files.js'
import {failUnless} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import type {Payload} from '../../package/types.js'
import {unpackOnHost} from '../../package/upload.js'
import type {Effects, StepContext} from '../../plan/effects.js'
import type {Software} from '../../state/software.js'
import type {SoftwareSteps} from '../steps/software.js'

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

export function softwareEffects(): Effects<SoftwareSteps> {
  return {
    'stage-installed-software': ({member, software, binDir}, context) =>
      putSoftware(member, software, fromBinDir(binDir), context),
    'link-software': ({member, software}) => linkBuild(member, software),
    'delete-other-software': ({member, kept}) => deleteBuildsBut(member, kept),
  }
}

/** A build gets its real name only when it is whole and has run, so a half one is never taken for it. */
export async function putSoftware(member: Member, software: Software, fill: Fill, context: StepContext): Promise<void> {
  const final = rootOf(member.node, software)
  const staging = `${final}.partial`
  const withBuild = {node: member.node, cluster: {...member.cluster, software}}
  await member.site.change(sh`rm -rf ${staging}; mkdir -m 755 ${staging}`)
  await fill(member, staging, context)
  const finish = sh`
${engineNamed(software.engine).programs.trial(withBuild, posix.join(staging, software.home))}
sync -f ${staging} 2>/dev/null || sync
${failUnless(sh`[ ! ${member.node.dirs.app} -ef ${homeOf(member.node, software)} ]`, `${final} is in use.`)}
rm -rf ${final}
mv -T ${staging} ${final}`
  await member.site.change(finish, {timeoutMs: SYNC_TIMEOUT_MS})
}

export async function linkBuild({node, site}: Member, software: Software): Promise<void> {
  const {app} = node.dirs
  const script = sh`
[ -L ${app} ] || [ ! -d ${app} ] || rmdir ${app}
ln -sfn ${homeOf(node, software)} ${`${app}.ptk-new`}
mv -T ${`${app}.ptk-new`} ${app}
sync ${posix.dirname(app)}`
  await site.change(script, {asLogin: true})
}

async function deleteBuildsBut({node, cluster, site}: Member, kept: Software): Promise<void> {
  const script = sh`
${failUnless(hasMarker(versionsDirOf(node), cluster), `${versionsDirOf(node)} does not carry the cluster's marker.`)}
${failUnless(sh`[ ${node.dirs.app} -ef ${homeOf(node, kept)} ]`, `${node.dirs.app} does not link to ${kept.version}.`)}
find -H ${versionsDirOf(node)} ${named(BUILD_NAMES)} -type d ! -name ${kept.label} -exec rm -rf --one-file-system {} +`
  await site.change(script, {timeoutMs: SYNC_TIMEOUT_MS})
}
