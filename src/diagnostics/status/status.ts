import {streamingAheadFindings} from '../../cluster/checks/own-wal.js'
import type {Observation} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import {Registry} from '../../cluster/registry.js'
import type {Caller} from '../../cluster/run.js'
import {type ClusterStatus, narrowed, statusOf} from '../../cluster/status.js'
import {type ClusterRequest, targetOf} from '../../cluster/target.js'
import type {NodeChoice} from '../../cluster/topology.js'
import {interrupted} from '../../errors.js'
import {Fleet} from '../../host/fleet.js'
import {sh} from '../../host/shell.js'
import {findingsOf, runChecks, servicesHealth} from './checks.js'

const SECOND_SHELL_TIMEOUT_MS = 5000

export type StatusRequest = ClusterRequest & NodeChoice

export async function status(request: StatusRequest, caller: Caller): Promise<ClusterStatus> {
  for await (const first of watchStatus(request, caller)) return first
  throw new Error('a watch never ends by itself')
}

/** Gives a fresh status each time it is asked. It keeps its connections, unless one of them has failed. */
export async function* watchStatus(request: StatusRequest, caller: Caller): AsyncGenerator<ClusterStatus> {
  const {ui, services, signal} = caller
  const target = await targetOf(request.cluster, ui)
  const fleet = new Fleet(ui.say)
  const abandon = (): void => fleet.abandon()
  signal?.addEventListener('abort', abandon)
  try {
    for (let known = target; ;) {
      if (signal?.aborted) throw interrupted()
      const registry = new Registry(known, fleet, ui.warn, services)
      const {cluster, whole, hasFailed} = await look(registry)
      // Every host would seem out of reach.
      if (signal?.aborted) throw interrupted()
      yield narrowed(whole, request)
      if (hasFailed) fleet.close()
      known = {...target, remembered: cluster.record}
    }
  } finally {
    signal?.removeEventListener('abort', abandon)
    fleet.close()
  }
}

async function look(registry: Registry): Promise<{cluster: Observation; whole: ClusterStatus; hasFailed: boolean}> {
  const reading = registry.require()
  openSecondShells(registry)
  const record = await reading
  const observing = observeNodes(registry, record)
  const checking = runChecks(registry, record)
  const [cluster, checks, health, ahead] = await Promise.all([
    observing,
    checking,
    observing.then((seen) => servicesHealth(registry, seen, checking)),
    observing.then((seen) => streamingAheadFindings(registry, seen)),
  ])
  const whole = {...statusOf(cluster, [...ahead, ...findingsOf(cluster, checks, health)]), ...health.status}
  const hasFailed =
    cluster.unreachable.length > 0 ||
    [...checks.values()].some((checked) => checked instanceof Error) ||
    Boolean(whole.backup?.problems.length)
  return {cluster, whole, hasFailed}
}

/** Opened while the record is read, so that the checks cost no round trip beyond the probe's. */
function openSecondShells(registry: Registry): void {
  for (const seed of registry.target.seeds)
    registry
      .siteAt(seed)
      .host.run(sh`:`, {timeoutMs: SECOND_SHELL_TIMEOUT_MS})
      .catch(() => undefined)
}
