/** Gives the nodes and the repository the directories, the tool and the keys that backups need. */
import type {Observation} from '../cluster/observation.js'
import {buildOfPrimary} from '../cluster/provision/software-copy.js'
import {createUser} from '../cluster/steps/host-setup.js'
import {refreshNodeFiles} from '../cluster/steps/integration.js'
import {linkSoftware, stageSoftware} from '../cluster/steps/software.js'
import type {Engine} from '../engine/engine.js'
import {homeOf, type Member, siteDirOf, versionsDirOf} from '../engine/member.js'
import {policyOf} from '../engine/node/archive.js'
import {failWith} from '../host/scripts.js'
import {sh} from '../host/shell.js'
import {Workspace} from '../package/workspace.js'
import {allSettled} from '../plan/all-settled.js'
import type {StepContext} from '../plan/effects.js'
import {holding} from '../plan/locks.js'
import {runInside} from '../plan/runner.js'
import {type Step, step} from '../plan/step.js'
import {exchangeKeys, usesSsh} from './access.js'
import {gateFilesScript} from './files.js'
import {backupHostOf} from './keeper.js'
import {ensureTool} from './tool.js'

/** `hasAccess` is for when only the history changes, so that the tool and the keys are as they should be. */
export function connectRepository(cluster: Observation, hasAccess: boolean = false): Step {
  const {engine, registry, record} = cluster
  const {host, path} = policyOf(record)
  return step(`Connect the nodes to the repository at ${host === null ? '' : `${host}:`}${path}`, async (context) => {
    const nodes = presentNodes(cluster)
    const keeper = backupHostOf(registry, registry.current)
    const connect = async (): Promise<void> => {
      await allSettled([
        keeper ? prepareHost(engine, keeper, nodes, context) : prepareMount(nodes),
        ...nodes.map((node) => refreshNodeFiles(engine, node)),
      ])
      if (hasAccess) return
      await ensureTool(engine, [...nodes, ...(keeper ? [keeper] : [])])
      if (usesSsh(engine, nodes, keeper)) await exchangeKeys(registry, nodes, keeper)
    }
    await (keeper ? holding(keeper.site, 'the set-up of backups', connect) : connect())
  })
}

/** The nodes that this operation can change. */
export function presentNodes({registry}: Observation): Member[] {
  return registry.membersOf(registry.current).filter(({site, node}) => site.isLocked && registry.copyAt(node) !== null)
}

async function prepareHost(
  engine: Engine,
  host: Member,
  nodes: readonly Member[],
  context: StepContext,
): Promise<void> {
  const {node, cluster, site} = host
  const {path, folder} = policyOf(cluster)
  const own = [`${path}/${folder}`, node.dirs.base, siteDirOf(node.dirs), versionsDirOf(node)]
  await runInside([createUser(host, undefined)], context)
  const said = await site.change(
    sh`mkdir -p ${own}
[ "$(id -u)" != 0 ] || [ "$(stat -c %U ${own[0] ?? ''})" = ${cluster.user} ] || chown -R ${`${cluster.user}:`} ${own[0] ?? ''}
[ "$(id -u)" != 0 ] || chown ${`${cluster.user}:`} ${own}
chmod 700 ${own}
[ ! ${node.dirs.app} -ef ${homeOf(node, cluster.software)} ] || echo linked`,
    {asLogin: true},
  )
  await site.change(gateFilesScript(engine, host, true))
  const [source] = nodes
  if (engine.backups.toolPackage !== null || said === 'linked' || !source) return
  const workspace = new Workspace()
  try {
    const build = await buildOfPrimary(engine, source, [site.host], workspace)
    const fill = build.fillOn({tools: ['gzip']})
    await runInside(
      [stageSoftware(engine, host, cluster.software, fill), linkSoftware(host, cluster.software)],
      context,
    )
  } finally {
    await workspace.dispose()
  }
}

/** A directory that only looks shared would scatter the archive over the nodes. */
async function prepareMount([first, ...others]: readonly Member[]): Promise<void> {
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
