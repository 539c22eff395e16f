import {unlessAnothers} from '../cluster/ownership.js'
import type {Registry} from '../cluster/registry.js'
import {stopServicesScript} from '../cluster/service-files.js'
import {COPY_TIMEOUT_MS} from '../engine/node/data-directory.js'
import {PtkError} from '../errors.js'
import {lines} from '../host/shell.js'
import type {Effects} from '../plan/effects.js'
import {holding} from '../plan/locks.js'
import {log} from '../state/log.js'
import {archiveRest} from './archiver/archiver.js'
import {removeBackupFilesScript} from './node-files.js'
import {openRepository} from './open.js'
import {connectNodes, openArchive} from './setup.js'
import {LAST_WAL_TIMEOUT_MS, type RepositorySteps} from './steps.js'

export function repositoryEffects(registry: Registry): Effects<RepositorySteps> {
  const attempt = (task: string, work: Promise<unknown>): Promise<unknown> =>
    work.catch((error: unknown) => {
      if (!(error instanceof PtkError)) throw error
      log(`Left undone: ${task}`, error.message)
      registry.warn(`Left undone: ${task}. ${error.message}`)
    })
  return {
    'connect-repository': ({hasAccess}, context) => connectNodes(registry, hasAccess, context),
    'begin-archiving': ({primary}) => openArchive(registry, primary),
    'archive-last-wal': ({task, member}) =>
      attempt(task, registry.engine.backups.archiveNow(member, LAST_WAL_TIMEOUT_MS)),
    'archive-left-wal': ({task, member}) => attempt(task, archiveRest(registry.engine, member, LAST_WAL_TIMEOUT_MS)),
    // The set-up lets in only the nodes that the record has.
    'revoke-node-key': ({task}, context) =>
      attempt(
        task,
        connectNodes(registry, false, context).then(() => openArchive(registry)),
      ),
    'stop-archiving': ({member}) =>
      registry.engine.configuration.writeSettings(
        {...member, cluster: {...member.cluster, backup: null}},
        {archive_command: 'true'},
      ),
    'disconnect-repository': ({member}) =>
      member.site.change(unlessAnothers(member, lines([stopServicesScript(member), removeBackupFilesScript(member)])), {
        timeoutMs: COPY_TIMEOUT_MS,
      }),
    'leave-repository-host': ({task, host}) =>
      attempt(
        task,
        holding(host.site, 'the end of backups', () => openRepository(registry, host).leave()),
      ),
  }
}
