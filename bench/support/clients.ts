/** What an application sees of a cluster, whoever runs it. */
import {expect} from 'vitest'

const INTERVAL_MS = 5
/** A shorter gap is what any client sees on a busy machine. */
const LEAST_PAUSE_MS = 10 * INTERVAL_MS
const PATIENCE = {timeout: 120_000, interval: 200}

let marks = 0

function roleIn(answer) {
  if (answer.standby) return 'standby'
  return answer.durable && /^(ANY 1 \(.+\)|\w+)$/.test(answer.names) ? 'durable primary' : JSON.stringify(answer)
}

/** Waits until a row that is written on the only primary, under the same durability, shows on all others. */
export async function requireStreaming({lab, login}, engine) {
  const ask = (host, sql) => lab.query({...login, host: host.address}, sql).then(([row]) => row)
  const onAll = (sql) => Promise.all(lab.hosts.map((host) => ask(host, sql).catch(({message}) => message)))
  const settings = ['fsync', 'synchronous_commit', ...(engine.name === 'postgresql' ? ['data_checksums'] : [])]
  const question = `select pg_is_in_recovery() as standby, current_setting('synchronous_standby_names') as names,
    ${settings.map((name) => `current_setting('${name}') = 'on'`).join(' and ')} as durable`
  let seen
  const roles = async () => (seen = await onAll(question)).map(roleIn).sort()
  // Patroni names a synchronous standby only some seconds after a promotion.
  await expect.poll(roles, PATIENCE).toEqual(lab.hosts.map((_, index) => (index > 0 ? 'standby' : 'durable primary')))
  const index = seen.findIndex(({standby}) => !standby)

  const table = `mark_${++marks}`
  await ask(lab.hosts[index], `create table ${table} as select 1 as mark`)
  await expect.poll(() => onAll(`select mark from ${table}`), PATIENCE).toEqual(lab.hosts.map(() => ({mark: 1})))
  return lab.hosts[index]
}

/** Runs `action`, which must move the primary once and lose nothing. Gives the longest pause, and all together. */
export async function pausesDuring({lab, login: {port, ...login}}, action) {
  const hosts = lab.hosts.map(({address}) => ({host: address, port}))
  const writer = lab.startWriter({...login, hosts, intervalMs: INTERVAL_MS, retryMs: INTERVAL_MS})
  await writer.progress(20)
  const start = writer.gapsMs.length
  await action()
  await writer.progress(20, {timeoutMs: PATIENCE.timeout})
  const pauses = writer.gapsMs.slice(start).map((gap) => gap / 1000)
  expect(await writer.stop()).toMatchObject({lost: 0, overlaps: 0, turns: [expect.anything(), expect.anything()]})
  return {
    longest: Math.max(...pauses),
    together: pauses.filter((pause) => pause >= LEAST_PAUSE_MS / 1000).reduce((sum, pause) => sum + pause, 0),
  }
}
