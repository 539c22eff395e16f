import {failWith, waitUntil} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {NodeRecord} from '../../state/record.js'
import {execute, isTrue} from '../common/driver.js'
import {handover} from '../common/handover.js'
import type {Replication} from '../engine.js'
import {type Member, replicationName} from '../member.js'
import {COPY_TIMEOUT_MS, enterOwnData, stageData, stagingOf} from '../node/data-directory.js'
import {outlasting, reload} from '../node/postmaster.js'
import {stagedTablespaces, tablespacesOn} from '../node/tablespaces.js'
import {literal} from '../quoting.js'
import {copyConninfo} from './configuration.js'
import {driver, setUpstream} from './driver.js'
import {streamingTrouble} from './probe.js'
import {program} from './programs.js'

const SLOT_RELEASE_TIMEOUT_MS = 15_000

export const replication: Replication = {
  ...handover(driver),
  async keepWalFor(source, followers) {
    const names = nameArray(followers.map(replicationName))
    // From 18 on, a slot that has lost its WAL serves nobody again. Its follower may hold it for a moment as it knocks.
    await execute(
      driver,
      source,
      `DO $$ BEGIN
         PERFORM pg_drop_replication_slot(slot_name) FROM pg_replication_slots
         WHERE slot_name = ANY (${names}) AND wal_status = 'lost' AND NOT active;
       EXCEPTION WHEN object_in_use THEN NULL; END $$;
       SELECT pg_create_physical_replication_slot(name, true) FROM unnest(${names}) AS name
       WHERE name NOT IN (SELECT slot_name FROM pg_replication_slots);`,
    )
  },
  async dropSlots(source, names) {
    const slots = `pg_replication_slots WHERE slot_name = ANY (${nameArray(names)})`
    // The sender of a follower that has left can linger, and holds its slot meanwhile.
    const drop = `SELECT CASE WHEN active THEN pg_terminate_backend(active_pid)::text
      ELSE pg_drop_replication_slot(slot_name)::text END FROM ${slots} \\g /dev/null
      SELECT count(*) = 0 FROM ${slots};`
    const stuck = failWith('a replication slot that is no longer needed is still in use.')
    await source.site.change(waitUntil(isTrue(driver, source, drop), SLOT_RELEASE_TIMEOUT_MS, stuck))
  },
  async clone(member, upstream) {
    const staging = stagingOf(member)
    const major = (member.cluster.upgrade?.to ?? member.cluster.software).catalog
    const tablespaces = stagedTablespaces(member, await tablespacesOn(upstream), staging, major)
    const copy = sh`
${tablespaces.before}
${program(member, 'pg_basebackup')} -d ${copyConninfo(member, upstream.node)} -D ${staging} --no-password \
  --checkpoint=fast --wal-method=stream --slot=${replicationName(member.node)} --no-manifest ${tablespaces.mappings}
${tablespaces.after}
: > ${`${staging}/standby.signal`}`
    await member.site.change(stageData(member, copy), {timeoutMs: COPY_TIMEOUT_MS})
  },
  async follow(member, upstream) {
    await member.site.change(sh`
${enterOwnData(member)}
${setUpstream(member, upstream)}
${reload(member)}`)
  },
  renamesAtStart: false,
  async awaitStreaming(member, upstream, timeoutMs) {
    await member.site.read(streamingWait(member, upstream, timeoutMs), {timeoutMs: outlasting(timeoutMs)})
  },
}

function nameArray(names: readonly string[]): string {
  return `ARRAY[${names.map(literal).join(', ')}]::name[]`
}

function streamingWait(member: Member, upstream: NodeRecord, timeoutMs: number): Script {
  const streams = `SELECT true FROM pg_stat_wal_receiver
    WHERE status = 'streaming' AND sender_host = ${literal(upstream.haIps[0])} AND sender_port = ${upstream.port};`
  const late = sh`{ echo ${`node ${member.node.id} does not stream from node ${upstream.id}.`}; ${streamingTrouble(member)}; exit 1; } >&2`
  return waitUntil(isTrue(driver, member, streams), timeoutMs, late)
}
