/** Makes a cluster's place in the directory. */
import {ensureUser} from '../../cluster/effects/os-user.js'
import {copySoftware} from '../../cluster/provision/software-copy.js'
import type {Engine} from '../../engine/engine.js'
import {homeOf, type Member, siteDirOf, versionsDirOf} from '../../engine/member.js'
import {policyOf} from '../../engine/node/archive.js'
import {failWith} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {StepContext} from '../../plan/effects.js'
import {gateFilesScript} from './scripts.js'

export async function prepareDedicatedHost(
  engine: Engine,
  host: Member,
  [source]: readonly Member[],
  context: StepContext,
): Promise<void> {
  const {node, cluster, site} = host
  const {path, folder} = policyOf(cluster)
  const directory = `${path}/${folder}`
  const own = [directory, node.dirs.base, siteDirOf(node.dirs), versionsDirOf(node)]
  await ensureUser(host, undefined)
  const said = await site.change(
    sh`mkdir -p ${own}
[ "$(id -u)" != 0 ] || [ "$(stat -c %U ${directory})" = ${cluster.user} ] || chown -R ${`${cluster.user}:`} ${directory}
[ "$(id -u)" != 0 ] || chown ${`${cluster.user}:`} ${own}
chmod 700 ${own}
[ ! ${node.dirs.app} -ef ${homeOf(node, cluster.software)} ] || echo linked`,
    {asLogin: true},
  )
  await site.change(gateFilesScript(engine, host))
  // The tool is then part of the server's build.
  if (engine.backups.toolPackage === null && said !== 'linked' && source) await copySoftware(source, host, context)
}

/** A directory that only looks shared would scatter the archive over the nodes. */
export async function prepareMount([first, ...others]: readonly Member[]): Promise<void> {
  if (!first) return
  const {user, id} = first.cluster
  const {path, folder} = policyOf(first.cluster)
  const [directory, token] = [`${path}/${folder}`, `${path}/${folder}/.shared-${id}`]
  // A file server may deny root what it allows the user.
  await first.site.change(
    sh`[ -d ${directory} ] || { mkdir ${directory} && chown ${`${user}:`} ${directory}; } 2>/dev/null || :`,
    {asLogin: true},
  )
  await first.site.change(sh`mkdir -p ${directory}; echo ${first.node.id} > ${token}`)
  const fault = `${path} is not the directory that node ${first.node.id} has there, or ${user} has another uid here and cannot write to it.`
  try {
    await allSettled(others.map(({site}) => site.read(sh`[ -w ${token} ] || ${failWith(fault)}`)))
  } finally {
    await first.site.change(sh`rm -f ${token}`)
  }
}
