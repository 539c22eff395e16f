import {streamingAheadFindings} from '../../cluster/ahead.js'
import {observeNodes} from '../../cluster/observe.js'
import {Registry} from '../../cluster/registry.js'
import {type ClusterStatus, statusOf} from '../../cluster/status.js'
import type {Target} from '../../cluster/target.js'
import {Fleet} from '../../host/fleet.js'
import {sh} from '../../host/shell.js'
import type {Ui} from '../../plan/ui.js'
import {backupStatusOf} from '../../repository/health.js'
import {findingsOf, runChecks} from './checks.js'

const SECOND_SHELL_TIMEOUT_MS = 5000

/** Gives a fresh status each time it is asked. It keeps its connections, unless one of them has failed. */
export async function* watchStatus(target: Target, ui: Ui): AsyncGenerator<ClusterStatus> {
  const fleet = new Fleet(ui.say)
  try {
    for (let known = target; ;) {
      const registry = new Registry(known, fleet, ui.warn)
      const reading = registry.require()
      openSecondShells(registry)
      const record = await reading
      const observing = observeNodes(registry, record)
      const [cluster, checks, backup, ahead] = await Promise.all([
        observing,
        runChecks(registry, record),
        record.backup && observing.then(backupStatusOf),
        observing.then(streamingAheadFindings),
      ])
      yield {...statusOf(cluster, [...ahead, ...findingsOf(cluster, checks, backup)]), backup}
      const hasFailed = [...checks.values()].some((checked) => checked instanceof Error)
      if (cluster.unreachable.length > 0 || hasFailed || backup?.problems.length) fleet.close()
      known = {...target, remembered: cluster.record}
    }
  } finally {
    fleet.close()
  }
}

/** Opened while the record is read, so that the checks cost no round trip beyond the probe's. */
function openSecondShells(registry: Registry): void {
  for (const seed of registry.target.seeds)
    registry
      .siteAt(seed)
      .host.run(sh`:`, {timeoutMs: SECOND_SHELL_TIMEOUT_MS})
      .catch(() => undefined)
}
