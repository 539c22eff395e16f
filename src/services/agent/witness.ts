/** A host that runs only an etcd member, so that two nodes have a third vote. */
import {helperFacts} from '../../cluster/helper-host.js'
import {setUpBoot, starterOn} from '../../cluster/steps/integration.js'
import {createUser} from '../../cluster/steps/os-user.js'
import {hasMarker, logDirOf, MARKER_FILE, markerText, type Member, siteDirOf, siteFile} from '../../engine/member.js'
import {failure} from '../../errors.js'
import {writeFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {holding} from '../../plan/locks.js'
import {runInside} from '../../plan/runner.js'
import {type Step, step} from '../../plan/step.js'
import {servicesOnlyScript} from '../../templates/boot-script.js'

export function onWitness<Result>(witness: Member | null, work: () => Promise<Result>): Promise<Result> {
  return witness ? holding(witness.site, 'the set-up of HA', work) : work()
}

/** An earlier ptk left no marker on a witness, but etcd's token starts with the cluster's id. */
export async function requireOwnWitness({node, cluster, site}: Member): Promise<void> {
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

export function prepareWitness(witness: Member): Step {
  const {node, cluster, site} = witness
  const own = [siteDirOf(node.dirs), logDirOf(node)]
  return step(`Prepare the witness ${node.host}`, (context) =>
    onWitness(witness, async () => {
      await requireOwnWitness(witness)
      await runInside([createUser(witness, undefined)], context)
      await site.change(
        sh`mkdir -p ${own}; chmod 700 ${own}; [ "$(id -u)" != 0 ] || chown ${`${cluster.user}:`} ${own}`,
        {asLogin: true},
      )
      await site.change(sh`${writeFile(siteFile(node, MARKER_FILE), `${markerText(cluster)}\n`)}
${writeFile(siteFile(node, 'boot.sh'), servicesOnlyScript(siteDirOf(node.dirs), logDirOf(node)), '700')}`)
      await runInside([setUpBoot(witness, starterOn(await helperFacts(witness)))], context)
    }),
  )
}
