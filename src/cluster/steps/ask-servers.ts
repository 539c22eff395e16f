/** Asks the servers on hosts that an operation cannot reach, as a stopped primary does at boot. */
import {type Member, nameOf, siteFile} from '../../engine/member.js'
import {refusal} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {check, onlyIf, type Step} from '../../plan/step.js'
import {STANDBY_AHEAD_EXIT} from '../../templates/boot-script.js'
import {commandFor, type Observation} from '../observation.js'

/** A server may answer although its sshd or its agent does not. */
export function checkUnseenServers(cluster: Observation, primary: Member): Step {
  const ask = async (): Promise<void> => {
    if (!(await seesStandbyAhead(primary))) return
    throw refusal(
      'PRIMARY_IN_DOUBT',
      `Node ${nameOf(primary)} cannot start as the primary: a standby whose host cannot be reached is ahead of it. Its data may have been put back from a snapshot.`,
      `To keep every commit, bring that host back, and run: ${commandFor(cluster, 'failover')}\nTo lose the commits in that WAL, run: ${commandFor(cluster, `start -i ${primary.node.id} --force`)}`,
    )
  }
  return onlyIf(cluster.unreachable.length > 0, check(`Check that no server is ahead of ${nameOf(primary)}`, ask))
}

async function seesStandbyAhead({site, node}: Member): Promise<boolean> {
  const exitCode = await site.read(sh`${siteFile(node, 'boot.sh')} may-start >/dev/null 2>&1 || echo $?`)
  return exitCode === String(STANDBY_AHEAD_EXIT)
}
