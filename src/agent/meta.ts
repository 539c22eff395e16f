/** Copies the node's history into the database that `ha.meta` names. */
import {existsSync, readFileSync, writeFileSync} from 'node:fs'
import pg from 'pg'
import type {NodeContext} from '../engine/member.js'
import {identifier} from '../engine/quoting.js'
import {entriesIn, historyFileOf} from '../services/agent/history-file.js'
import {haFile, haOf} from '../services/agent/node-places.js'

const TIMEOUT_MS = 10_000

export async function sendHistory(context: NodeContext): Promise<void> {
  const {meta} = haOf(context.cluster)
  if (!meta) return
  const sentFile = haFile(context, 'meta-sent')
  const sentUntil = existsSync(sentFile) ? readFileSync(sentFile, 'utf8') : ''
  const entries = entriesIn(readFileSync(historyFileOf(context), 'utf8')).filter(({time}) => time > sentUntil)
  const password = readFileSync(haFile(context, 'meta-password'), 'utf8')
  const {host, port, database, user, schema, name} = meta
  const client = new pg.Client({
    host,
    port,
    database,
    user,
    password,
    connectionTimeoutMillis: TIMEOUT_MS,
    query_timeout: TIMEOUT_MS,
  })
  const table = `${identifier(schema)}.ha_history`
  await client.connect()
  await client.query(
    `CREATE TABLE IF NOT EXISTS ${table} (ha_name text, node integer, happened_at timestamptz, action text, reason text)`,
  )
  await client.query('BEGIN')
  for (const {node, time, action, reason} of entries)
    await client.query(`INSERT INTO ${table} VALUES ($1, $2, $3, $4, $5)`, [
      name ?? context.cluster.name,
      node,
      time,
      action,
      reason,
    ])
  await client.query('COMMIT')
  writeFileSync(sentFile, entries.at(-1)?.time ?? sentUntil)
  await client.end()
}
