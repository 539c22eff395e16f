import {failWith, replaceFile, waitUntil} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import {isTrue, sql} from '../common/driver.js'
import {handover} from '../common/handover.js'
import type {Replication} from '../engine.js'
import type {Member} from '../member.js'
import {COPY_TIMEOUT_MS, enterOwnData, stageData, stagingOf} from '../node/data-directory.js'
import {outlasting, reload} from '../node/postmaster.js'
import {claimTablespaces} from '../node/tablespaces.js'
import {literal} from '../quoting.js'
import {peersOf, settingsOf, writePeers, writeSettings} from './configuration.js'
import {demote, driver, modeOf, setPeers} from './driver.js'
import {program} from './programs.js'

/** A sender notices after `wal_sender_timeout` that its follower has gone. */
const SLOT_RELEASE_TIMEOUT_MS = 30_000

export const replication: Replication = {
  ...handover(driver),
  // A standby makes its own slot when it connects.
  keepWalFor: () => Promise.resolve(),
  async dropSlots(source, names) {
    if (names.length === 0) return
    const slots = `pg_replication_slots WHERE slot_name IN (${names.map(literal).join(', ')})`
    const drop = `\\o /dev/null\nSELECT pg_drop_replication_slot(slot_name) FROM ${slots} AND NOT active;\n\\o\nSELECT count(*) = 0 FROM ${slots};`
    const stuck = failWith('a replication slot that is no longer needed is still in use.')
    await source.site.change(waitUntil(isTrue(driver, source, drop), SLOT_RELEASE_TIMEOUT_MS, stuck))
  },
  clone,
  async follow(member, upstream) {
    await member.site.change(sh`
${enterOwnData(member)}
${setPeers(member, upstream)}
${reload(member)}`)
  },
  // A reload skips application_name.
  renamesAtStart: true,
  async awaitStreaming(member, upstream, timeoutMs) {
    const streams = `SELECT true FROM pg_stat_get_wal_receiver(), pg_stat_get_stream_replications()
      WHERE db_state = 'Normal' AND channel LIKE ${literal(`%<--${upstream.haIps[0]}:${upstream.haPort}`)};`
    const why = sql(
      driver,
      member,
      `SELECT db_state || ' (' || detail_information || ')' FROM pg_stat_get_stream_replications();`,
    )
    const late = sh`{ echo ${`node ${member.node.id} does not stream from node ${upstream.id}:`} "$(${why})"; exit 1; } >&2`
    await member.site.read(waitUntil(isTrue(driver, member, streams), timeoutMs, late), {
      timeoutMs: outlasting(timeoutMs),
    })
  },
}

/** A build copies all but postgresql.conf, which it needs beforehand, to find the primary among the peers there. */
async function clone(member: Member, upstream: Member): Promise<void> {
  const inherited = await upstream.site.read(sh`cat ${`${upstream.node.dirs.data}/postgresql.conf`}`, {
    secretOutput: true,
  })
  const staging = stagingOf(member)
  const file = `${staging}/postgresql.conf`
  const build = sh`
${await claimTablespaces(member, upstream)}
${replaceFile(file, sh`cat`)}
${writeSettings(file, settingsOf(member))}
${writePeers(file, member, peersOf(member, null))}
${demote(member)}
${buildCommand(member, staging, 'full')}
${demote(member)}`
  await member.site.change(stageData(member, build), {
    input: `${inherited}\n`,
    timeoutMs: COPY_TIMEOUT_MS,
  })
}

export function buildCommand(member: Member, directory: string, mode: 'full' | 'incremental'): Script {
  return sh`said=$(${program(member, 'gs_ctl')} build -D ${directory} -M ${modeOf(member, 'standby')} -b ${mode} -q 2>&1) ||
  { printf '%s\n' "$said" | grep -aiE 'fail|error|fatal|could not|invalid' | grep -avE 'killing|Alarm Module|(feature|product) control file' | tail -n 6 >&2; exit 1; }`
}
