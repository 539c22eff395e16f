/** Starts, stops and connects servers. */
import {type Member, nameOf, type NodeContext, replicationName, siteFile} from '../../engine/member.js'
import {failure, PtkError, refusal} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'
import {STANDBY_AHEAD_EXIT} from '../../templates/boot-script.js'
import {commandFor} from '../observation.js'
import type {Registry} from '../registry.js'
import {type Attachment, type ServerSteps, staleSlots} from '../steps/servers.js'

export function serverEffects(registry: Registry): Effects<ServerSteps> {
  return {
    'start-primary': ({member, timeoutMs}) => registry.engine.server.startPrimary(member, timeoutMs),
    'stop-server': ({member, mode, timeoutMs}) => registry.engine.server.stop(member, mode, timeoutMs),
    'attach-standby': (attachment) => attachStandby(registry, attachment),
    'release-wal': ({sources, primary, record}) => dropStaleSlots(registry, record, sources, primary),
    'check-unseen-servers': ({member}) => requireNoServerAhead(registry, member),
  }
}

/** `pointing` is for a running node that an earlier step has begun to point at its upstream. */
export async function attachStandby(
  registry: Registry,
  attachment: Attachment,
  pointing?: Promise<void>,
): Promise<void> {
  const {replication, server} = registry.engine
  const {upstream, source, isRunning, mustStream, remedy, timeoutMs} = attachment
  const member = registry.connect(attachment.member)
  if (source) await replication.keepWalFor(registry.connect(source), [member.node])
  try {
    if (isRunning) await (pointing ?? replication.follow(member, upstream))
    else await server.startStandby(member, upstream, timeoutMs)
    if (mustStream) await replication.awaitStreaming(member, upstream, timeoutMs)
  } catch (error) {
    if (!remedy || !(error instanceof PtkError) || !['START_FAILED', 'COMMAND_FAILED'].includes(error.code)) throw error
    throw failure(error.code, error.message, `${error.hint}\n${remedy}`.trim()).with(error.details)
  }
}

export async function dropStaleSlots(
  registry: Registry,
  record: ClusterRecord,
  sources: readonly NodeContext[],
  primary: NodeRecord,
): Promise<void> {
  const {server, replication} = registry.engine
  const drop = async (source: Member): Promise<void> => {
    const stale = staleSlots(record, source.node, await server.probe(source), primary)
    const names = stale.map((id) => replicationName({id}))
    if (names.length > 0) await replication.dropSlots(source, names)
  }
  await allSettled(sources.map((source) => drop(registry.connect(source))))
}

async function requireNoServerAhead(registry: Registry, primary: Member): Promise<void> {
  if (!(await seesStandbyAhead(primary))) return
  throw refusal(
    'PRIMARY_IN_DOUBT',
    `Node ${nameOf(primary)} cannot start as the primary: a standby whose host cannot be reached is ahead of it. Its data may have been put back from a snapshot.`,
    `To keep every commit, bring that host back, and run: ${commandFor(registry, 'failover')}\nTo lose the commits in that WAL, run: ${commandFor(registry, `start -i ${primary.node.id} --force`)}`,
  )
}

/** Asks the other servers, as a stopped primary does at boot. */
async function seesStandbyAhead({site, node}: Member): Promise<boolean> {
  const exitCode = await site.read(sh`${siteFile(node, 'boot.sh')} may-start >/dev/null 2>&1 || echo $?`)
  return exitCode === String(STANDBY_AHEAD_EXIT)
}
