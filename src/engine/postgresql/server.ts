import {type Script, sh} from '../../host/shell.js'
import type {Secret} from '../../secret.js'
import type {NodeRecord} from '../../state/record.js'
import {WATCHING_OPTIONS} from '../common/driver.js'
import {bootFunctions, lifeCycle} from '../common/start.js'
import type {Server} from '../engine.js'
import type {Member, Placed} from '../member.js'
import {INITDB_TIMEOUT_MS, stageData, stagingOf} from '../node/data-directory.js'
import {literal} from '../quoting.js'
import {PASSWORD_METHOD, peerConninfo, SETTINGS_FILE} from './configuration.js'
import {driver} from './driver.js'
import {COMMIT_LEVEL, probe} from './probe.js'
import {program, psql} from './programs.js'

export const server: Server = {
  ...lifeCycle(driver),
  probe,
  initialize,
  securityModeFile: null,
  pulse: {
    client: (placed) => driver.client(placed, 'postgres', WATCHING_OPTIONS),
    query: `SELECT pg_is_in_recovery(), EXISTS (SELECT FROM pg_stat_wal_receiver WHERE status = 'streaming'), ${COMMIT_LEVEL}, 'off', current_setting('synchronous_standby_names');`,
  },
  bootFunctions: (placed) => bootFunctions(driver, placed, (peer) => ask(placed, peer)),
}

async function initialize(member: Member, password: Secret, options: readonly string[]): Promise<void> {
  const staging = stagingOf(member)
  // The pipe from `cat` is ours to open by name, where the one that we were given may be root's.
  const initdb = sh`
cat | ${program(member, 'initdb')} -D ${staging} -U ${member.cluster.user} --pwfile=/dev/stdin --data-checksums \
  --auth-local=peer --auth-host=${PASSWORD_METHOD} --encoding=UTF8 --locale=C ${options} > /dev/null
printf '\n%s\n' ${`include_if_exists = '${SETTINGS_FILE}'`} >> ${`${staging}/postgresql.conf`}
sync ${`${staging}/postgresql.conf`}`
  const input = password.map((text) => `${text}\n`)
  await member.site.change(stageData(member, initdb), {input, timeoutMs: INITDB_TIMEOUT_MS})
}

function ask(placed: Placed, peer: NodeRecord): Script {
  const {node} = placed
  const follows = `starts_with(current_setting('primary_conninfo'), ${literal(`host=${node.haIps[0]} port=${node.port} `)})`
  const verdict = `SELECT CASE WHEN NOT pg_is_in_recovery() THEN 'primary' WHEN ${follows} THEN 'mine' END;`
  return sh`printf '%s\n' ${verdict} | timeout 10 ${psql(placed, sh`-d ${peerConninfo(placed, peer)}`)}`
}
