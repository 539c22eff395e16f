// Inserts rows into whichever server takes them. The first line of stdin holds the settings, and its end is the
// signal to stop. Each acknowledged row is one line on stdout: its id, the time in milliseconds, the host and the session.
import {once} from 'node:events'
import {performance} from 'node:perf_hooks'
import {createInterface} from 'node:readline'
import {setTimeout} from 'node:timers'
import {setTimeout as sleep} from 'node:timers/promises'
import pg from 'pg'

const PATIENCE_MS = 3000
const LIFETIME_MS = 30 * 60_000

const input = createInterface({input: process.stdin})
const {hosts, login, table, writerId, intervalMs, retryMs} = JSON.parse((await once(input, 'line'))[0])
let lastId = 0
let lastSession = 0

function stop() {
  process.stdout.write(`end ${performance.now()}\n`, () => process.exit(0))
}

async function writeWhilePossible(client, host) {
  // Waiting on an open connection is cheap, and finds a promotion sooner than logging in again and again.
  while ((await client.query('select pg_is_in_recovery() as standby')).rows[0].standby) await sleep(retryMs)
  await client.query(`create table if not exists ${table} (writer varchar(36) not null, id integer not null)`)
  const session = ++lastSession
  for (;;) {
    const id = ++lastId
    const due = sleep(intervalMs)
    await client.query(`insert into ${table} values ('${writerId}', ${id})`)
    console.log(`${id} ${performance.now()} ${host} ${session}`)
    await due
  }
}

/** Each server has its own loop, so a silent one delays no other and a second primary is written to as well. */
async function attend(server) {
  let lastComplaint
  for (;;) {
    const client = new pg.Client({
      ...login,
      ...server,
      connectionTimeoutMillis: PATIENCE_MS,
      query_timeout: PATIENCE_MS,
    })
    // The query that is running, or the next one, fails as well.
    client.on('error', () => undefined)
    try {
      await client.connect()
      await writeWhilePossible(client, server.host)
    } catch (error) {
      if (error.message !== lastComplaint) console.error(`${server.host}:${server.port}: ${error.message}`)
      lastComplaint = error.message
    }
    // No cancel request: a cancelled wait for a standby would be reported as a success.
    client.connection.stream.destroy()
    await sleep(retryMs)
  }
}

input.once('close', stop)
setTimeout(stop, LIFETIME_MS)
await Promise.all(hosts.map(attend))
