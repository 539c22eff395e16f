/** The witness is locked only while it is changed, since an operation can do without it. */
import {emptySiteScript} from '../../cluster/effects/host-setup.js'
import {enableBoot, removeFromHost} from '../../cluster/effects/integration.js'
import {ensureUser} from '../../cluster/effects/os-user.js'
import {helperFacts} from '../../cluster/helper-host.js'
import type {Registry} from '../../cluster/registry.js'
import {serviceLogNames, stopServiceScript} from '../../cluster/service-files.js'
import {BOOT_SCRIPT, starterOn} from '../../cluster/steps/integration.js'
import {hasMarker, logDirOf, MARKER_FILE, markerText, type Member, siteDirOf, siteFile} from '../../engine/member.js'
import {deleteNamed, logNames} from '../../engine/node/own-files.js'
import {failure} from '../../errors.js'
import {writeFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {holding} from '../../plan/locks.js'
import type {ClusterRecord} from '../../state/record.js'
import {servicesOnlyScript} from '../../templates/boot-script.js'
import {witnessOf} from './members.js'

export function connectWitness(registry: Registry, record: ClusterRecord): Member | null {
  const witness = witnessOf(record)
  return witness && registry.connect(witness)
}

export function onWitness<Result>(witness: Member | null, work: () => Promise<Result>): Promise<Result> {
  return witness ? holding(witness.site, 'the set-up of HA', work) : work()
}

export function setUpWitness(witness: Member): Promise<void> {
  const {node, cluster, site} = witness
  const own = [siteDirOf(node.dirs), logDirOf(node)]
  return onWitness(witness, async () => {
    await requireOwnWitness(witness)
    await ensureUser(witness, undefined)
    await site.change(
      sh`mkdir -p ${own}; chmod 700 ${own}; [ "$(id -u)" != 0 ] || chown ${`${cluster.user}:`} ${own}`,
      {
        asLogin: true,
      },
    )
    await site.change(sh`${writeFile(siteFile(node, MARKER_FILE), `${markerText(cluster)}\n`)}
${writeFile(siteFile(node, BOOT_SCRIPT), servicesOnlyScript(siteDirOf(node.dirs), logDirOf(node)), '700')}`)
    await enableBoot(witness, starterOn(await helperFacts(witness)))
  })
}

export function clearWitness(registry: Registry, witness: Member): Promise<void> {
  const {node, site} = witness
  return onWitness(witness, async () => {
    await requireOwnWitness(witness)
    await site.change(stopServiceScript(witness, 'etcd'))
    await removeFromHost(witness, false)
    const script = sh`${deleteNamed(logDirOf(node), [...logNames(witness), ...serviceLogNames(registry.services)])}
${emptySiteScript(registry, witness)}
rmdir ${logDirOf(node)} ${node.dirs.base} 2>/dev/null || :`
    await site.change(script, {asLogin: true})
  })
}

/** An earlier ptk left no marker on a witness, but etcd's token starts with the cluster's id. */
async function requireOwnWitness({node, cluster, site}: Member): Promise<void> {
  const service = siteFile(node, 'services/etcd')
  const script = sh`
if [ -e ${siteFile(node, MARKER_FILE)} ]; then ${hasMarker(site.directory, cluster)} || echo another
elif [ -e ${service} ]; then grep -qF ${`token=${cluster.id}-`} ${service} || echo another; fi`
  if ((await site.read(script, {asLogin: true})) === '') return
  throw failure(
    'DIRECTORY_IN_USE',
    `${node.dirs.base} on ${node.host} is the witness of another cluster.`,
    'Choose another host as the witness.',
  )
}
