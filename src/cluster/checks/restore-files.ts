/** Steps that make again the files which follow from the record. */
import {basename} from 'node:path/posix'
import type {FileFault} from '../../engine/checking.js'
import {homeOf, logDirOf, nameOf} from '../../engine/member.js'
import {enterOwnData} from '../../engine/node/data-directory.js'
import {writeHba} from '../../engine/node/hba.js'
import {failUnless} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {inSequence, onlyIf, type Step, step} from '../../plan/step.js'
import {type Observation, type ObservedNode, workingPrimaries} from '../observation.js'
import {refreshNodeFiles} from '../steps/integration.js'
import {linkSoftware} from '../steps/software.js'
import {upstreamOf} from '../topology.js'

export function restoreFiles(cluster: Observation, member: ObservedNode, faults: readonly FileFault[]): Step {
  const {engine, record} = cluster
  const {node, site} = member
  const has = (wanted: FileFault['kind']): boolean => faults.some(({kind}) => kind === wanted)
  const build =
    record.upgrade && ['upgraded', 'committing'].includes(record.upgrade.state) ? record.upgrade.to : record.software
  const home = homeOf(node, build)
  const lost = faults.filter(({kind}) => kind === 'configuration').map(({path}) => basename(path))
  return inSequence([
    onlyIf(
      has('link'),
      step(`See that ${nameOf(member)} has its build`, () =>
        site.read(failUnless(sh`[ -d ${home} ]`, `${home} is missing. Copy it from another node.`)),
      ),
      linkSoftware(member, build),
    ),
    onlyIf(
      has('directory') || has('boot'),
      step(`Make the directories and the boot script of ${nameOf(member)}`, async () => {
        await site.change(sh`mkdir -p ${node.dirs.tmp} ${logDirOf(node)}`)
        await refreshNodeFiles(engine, member)
      }),
    ),
    onlyIf(
      lost.length > 0 && member.instance.data === 'whole',
      step(`Write ${lost.join(', ')} of ${nameOf(member)} from the record`, () => rewrite(cluster, member, lost)),
    ),
  ])
}

async function rewrite(cluster: Observation, member: ObservedNode, lost: readonly string[]): Promise<void> {
  const {configuration, replication} = cluster.engine
  await member.site.change(sh`${enterOwnData(member)}
touch ${lost}`)
  if (lost.includes('pg_hba.conf')) await writeHba(configuration, member, configuration.clientRules(member))
  if (!lost.some((name) => configuration.files.includes(name))) return
  const own = configuration.settingsOf(member)
  const baseline = Object.entries(cluster.record.baseline).filter(([name]) => !(name in own))
  await configuration.writeSettings(member, lost.includes('postgresql.conf') ? Object.fromEntries(baseline) : {})
  // An engine may keep the node's upstream in the same file.
  const [primary] = workingPrimaries(cluster)
  if (primary && member.instance.role === 'standby' && member.node.membership === 'member')
    await replication.follow(member, upstreamOf(cluster.record, member.node, primary.node))
}
