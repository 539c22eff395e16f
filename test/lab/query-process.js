// Runs one query in the operator's namespace: the request comes as JSON on stdin, and the rows go to stdout.
import {json} from 'node:stream/consumers'
import pg from 'pg'

const {connection, sql} = await json(process.stdin)
const client = new pg.Client({database: 'postgres', connectionTimeoutMillis: 5000, ...connection})
try {
  await client.connect()
  const results = [await client.query(sql)].flat()
  console.log(JSON.stringify(results.at(-1).rows))
} catch (error) {
  console.error(error.message)
  process.exitCode = 1
} finally {
  await client.end()
}
