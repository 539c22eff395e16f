/** Steps that untie a node or a cluster from its repository. The backups stay. */
import type {Observation} from '../cluster/observation.js'
import {unlessAnothers} from '../cluster/ownership.js'
import {stopServicesScript} from '../cluster/steps/integration.js'
import {type Member, nameOf} from '../engine/member.js'
import {backupFile} from '../engine/node/archive.js'
import {COPY_TIMEOUT_MS} from '../engine/node/data-directory.js'
import {lines, sh} from '../host/shell.js'
import {holding} from '../plan/locks.js'
import {type Step, step} from '../plan/step.js'
import {endScheduledScript} from '../templates/repository-script.js'
import {revokeScript} from './access.js'
import {backupHostOf, inHistory, workSiteOf} from './keeper.js'
import {discardScript, PURPOSES, scratchOf} from './private-copy.js'
import {ifPossible} from './setup.js'

export function endBackupsOn(member: Member): Step {
  const archive = backupFile(member, 'archive')
  const script = sh`
${stopServicesScript(member)}
# Its backlog goes with it. If that cannot be sent, the cluster's status shows the hole.
[ ! -x ${archive} ] || ${archive} send_backlog 2>/dev/null || :
${lines(PURPOSES.map((purpose) => discardScript(scratchOf(member, purpose))))}
${revokeScript(member)}
rm -rf --one-file-system ${backupFile(member)}`
  return step(`Disconnect ${nameOf(member)} from the repository`, () =>
    member.site.change(unlessAnothers(member, script), {timeoutMs: COPY_TIMEOUT_MS}),
  )
}

/** For a server that runs on without ptk. Until its next restart it would keep all WAL for a script that is gone. */
export function stopArchiving({engine}: Observation, member: Member): Step {
  return step(`Let ${nameOf(member)} do without the archive`, () =>
    engine.configuration.writeSettings(
      {...member, cluster: {...member.cluster, backup: null}},
      {archive_command: 'true'},
    ),
  )
}

export function leaveBackupHost(cluster: Observation): Step[] {
  const host = backupHostOf(cluster.registry, cluster.record)
  if (!host) return []
  const {site, node} = host
  return ifPossible(cluster, `Take the cluster's keys off ${node.host}, where its backups stay`, () =>
    holding(site, 'the end of backups', async () => {
      await site.change(revokeScript(host))
      await site.change(
        endScheduledScript(workSiteOf(host).directory, inHistory(cluster.engine, host, sh`discard_unfinished`)),
        {timeoutMs: COPY_TIMEOUT_MS},
      )
      await site.change(sh`rm -rf --one-file-system ${node.dirs.base}`, {asLogin: true})
    }),
  )
}
