/** Changes how the nodes log in to one another. Any mix of the old way and the new one works, so a run can end anywhere. */
import {requireAllHosts, requireAnswering, requireNormal, requirePrimary, requireSettled} from '../../cluster/guards.js'
import {type Observation, type ObservedNode, withRecord} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import {tellMembers} from '../../cluster/steps/members.js'
import {isCascade, upstreamOf} from '../../cluster/topology.js'
import {nameOf} from '../../engine/member.js'
import {normalRule, readHba} from '../../engine/node/hba.js'
import {isRunning} from '../../engine/node/postmaster.js'
import {PtkError} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {deferred} from '../../plan/runner.js'
import {inParallel, type Step, step} from '../../plan/step.js'
import type {ClusterRecord} from '../../state/record.js'
import {driftOf, writeAndReload} from '../settings/drift.js'
import {rollingRestart} from '../settings/rolling-restart.js'

/** The standbys need not stream, since an expired certificate or a broken KDC may be why they do not. */
export function requireWhole(cluster: Observation): void {
  requireSettled(cluster)
  // A node that missed the change could no longer follow.
  requireAllHosts(cluster)
  requirePrimary(cluster)
  requireAnswering(cluster, unfenced(cluster))
}

export function isWhole(cluster: Observation): boolean {
  try {
    requireWhole(cluster)
    return true
  } catch (error) {
    if (error instanceof PtkError) return false
    throw error
  }
}

/** A fenced node gets its settings from `build`. */
function unfenced({nodes}: Observation): ObservedNode[] {
  return nodes.filter(({node}) => node.membership !== 'fenced')
}

/** Puts these settings in force as the cluster's record has them, and the server's Kerberos variables too. */
export async function settle(cluster: Observation, names: readonly string[], timeoutMs: number): Promise<Step[]> {
  const drifts = await Promise.all(
    unfenced(cluster).map(async (member) => {
      const [drift, lacking] = await Promise.all([driftOf(cluster, member, names), lackingVariables(cluster, member)])
      return {...drift, restartFor: [...drift.restartFor, ...lacking]}
    }),
  )
  const reloads = drifts
    .filter(({changes, restartFor}) => changes.length > 0 && restartFor.length === 0)
    .map((drift) => writeAndReload(cluster, drift))
  const restarts = drifts.filter(({restartFor}) => restartFor.length > 0)
  if (restarts.length > 0) requireNormal(cluster)
  return [inParallel(reloads), ...rollingRestart(cluster, requirePrimary(cluster), restarts, timeoutMs)]
}

async function lackingVariables({engine, record}: Observation, member: ObservedNode): Promise<string[]> {
  if (!record.kerberos) return []
  const wanted = Object.entries(engine.programs.environment(member, member.node.dirs.app)).filter(([name]) =>
    name.includes('KRB'),
  )
  const found = await member.site.read(sh`${isRunning(member)}; tr '\0' '\n' < "/proc/$pid/environ" | grep KRB || :`)
  return wanted.filter(([name, value]) => !found.split('\n').includes(`${name}=${value}`)).map(([name]) => name)
}

/** No step if the record and every node already have `changes`. */
export async function changeLogins(
  seen: Observation,
  changes: Pick<Partial<ClusterRecord>, 'tls' | 'kerberos'>,
  title: string,
  timeoutMs: number,
): Promise<Step[]> {
  const {engine, registry, record} = seen
  const nodes = unfenced(withRecord(seen, {...record, ...changes}))
  const areInForce = await Promise.all(
    nodes.map(
      async (member) =>
        (await readHba(member)).members.join('\n') ===
        engine.configuration.memberRules(member).map(normalRule).join('\n'),
    ),
  )
  const isRecorded = (['tls', 'kerberos'] as const).every(
    (key) => !(key in changes) || changes[key]?.isRequired === record[key]?.isRequired,
  )
  if (isRecorded && !record.loginsAreChanging && areInForce.every(Boolean)) return []
  const restarts = engine.security.logsInAtStart && nodes.length > 1 ? ', restarting one standby at a time' : ''
  // An earlier step may have moved the primary.
  const plan = async (): Promise<Step[]> => {
    const cluster = await observeNodes(registry, {...registry.current, ...changes})
    const primary = requirePrimary(cluster)
    const standbys = unfenced(cluster)
      .filter((node) => node !== primary)
      .sort((a, b) => Number(isCascade(a)) - Number(isCascade(b)))
    return [
      step('Write the hba lines', async () => {
        await registry.save({loginsAreChanging: true})
        await tellMembers(cluster, cluster.nodes, changes)
      }),
      ...standbys.map((standby) => logInAgain(cluster, standby, primary, timeoutMs)),
      step('Record it', () => registry.save({...changes, loginsAreChanging: false})),
    ]
  }
  return [deferred(`${title}${restarts}`, plan)]
}

function logInAgain(cluster: Observation, standby: ObservedNode, primary: ObservedNode, timeoutMs: number): Step {
  const {engine, record, registry} = cluster
  const upstream = upstreamOf(record, standby.node, primary.node)
  return step(`Let ${nameOf(standby)} log in again`, async () => {
    if (engine.security.logsInAtStart) {
      await engine.server.stop(standby, 'fast', timeoutMs)
      await engine.server.startStandby(standby, upstream, timeoutMs)
    } else await engine.replication.follow(standby, upstream)
    await engine.security.awaitLogin(
      standby,
      {node: upstream, cluster: record, site: registry.siteAt(upstream)},
      timeoutMs,
    )
  })
}
