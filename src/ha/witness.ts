/** A host that runs only an etcd member, so that two nodes have a third vote. */
import {helperFacts} from '../cluster/helper-host.js'
import {createUser} from '../cluster/steps/host-setup.js'
import {setUpBoot, starterOn} from '../cluster/steps/integration.js'
import {logDirOf, type Member, siteDirOf, siteFile} from '../engine/member.js'
import {writeFile} from '../host/scripts.js'
import {sh} from '../host/shell.js'
import {holding} from '../plan/operate.js'
import {runInside} from '../plan/runner.js'
import {type Step, step} from '../plan/step.js'
import {servicesOnlyScript} from '../templates/boot-script.js'

export function onWitness<Result>(witness: Member | null, work: () => Promise<Result>): Promise<Result> {
  return witness ? holding(witness.site, 'the set-up of HA', work) : work()
}

export function prepareWitness(witness: Member): Step {
  const {node, cluster, site} = witness
  const own = [siteDirOf(node.dirs), logDirOf(node)]
  return step(`Prepare the witness ${node.host}`, (context) =>
    onWitness(witness, async () => {
      await runInside([createUser(witness, undefined)], context)
      await site.change(
        sh`mkdir -p ${own}; chmod 700 ${own}; [ "$(id -u)" != 0 ] || chown ${`${cluster.user}:`} ${own}`,
        {asLogin: true},
      )
      await site.change(
        writeFile(siteFile(node, 'boot.sh'), servicesOnlyScript(siteDirOf(node.dirs), logDirOf(node)), '700'),
      )
      await runInside([setUpBoot(witness, starterOn(await helperFacts(witness)))], context)
    }),
  )
}
