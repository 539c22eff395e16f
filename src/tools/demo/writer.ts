import {randomUUID} from 'node:crypto'
import {setTimeout as sleep} from 'node:timers/promises'
import pg from 'pg'
import {failure, messageOf} from '../../errors.js'

const INTERVAL_MS = 5
const PATIENCE_MS = 120_000

export interface WriteReport {
  acknowledged: number
  lost: number
  /** The longest gap between two acknowledged writes. */
  pauseMs: number
}

/** An application's view of a switchover: it inserts rows wherever it can, and remembers which were acknowledged. */
export class Writer {
  readonly #run = randomUUID()
  readonly #acknowledged: number[] = []
  #client: pg.Client | undefined
  #lastError = ''
  #pauseMs = 0
  #isStopping = false
  readonly #writing: Promise<void>

  constructor(private readonly servers: pg.ClientConfig[]) {
    this.#writing = this.#write()
  }

  async awaitMore(count: number): Promise<void> {
    const goal = this.#acknowledged.length + count
    const deadline = Date.now() + PATIENCE_MS
    while (this.#acknowledged.length < goal) {
      if (Date.now() > deadline)
        throw failure('DEMO_WRITES_FAILED', `The demo's client cannot write: ${this.#lastError}`)
      await sleep(INTERVAL_MS)
    }
  }

  /** Stops writing, and looks for every acknowledged row on the primary. */
  async verify(): Promise<WriteReport> {
    this.#isStopping = true
    await this.#writing
    const client = await this.#connected()
    const {rows} = await client.query<{id: number}>('SELECT id FROM writes WHERE run = $1', [this.#run])
    const stored = new Set(rows.map(({id}) => id))
    const lost = this.#acknowledged.filter((id) => !stored.has(id)).length
    return {acknowledged: this.#acknowledged.length, lost, pauseMs: Math.round(this.#pauseMs)}
  }

  async close(): Promise<void> {
    this.#isStopping = true
    this.#disconnect()
    await this.#writing
    this.#disconnect()
  }

  async #write(): Promise<void> {
    let last: number | undefined
    for (let id = 1; !this.#isStopping; id++) {
      try {
        const client = await this.#connected()
        if (last === undefined) await client.query(CREATE_TABLE)
        await client.query('INSERT INTO writes VALUES ($1, $2)', [this.#run, id])
        this.#acknowledged.push(id)
        const now = performance.now()
        this.#pauseMs = Math.max(this.#pauseMs, now - (last ?? now))
        last = now
      } catch (error) {
        this.#lastError = messageOf(error)
        this.#disconnect()
      }
      await sleep(INTERVAL_MS)
    }
  }

  async #connected(): Promise<pg.Client> {
    return (this.#client ??= await Promise.any(this.servers.map(connectIfPrimary)).catch((error: AggregateError) => {
      throw new Error((error.errors as unknown[]).map(messageOf).join('; '))
    }))
  }

  #disconnect(): void {
    this.#client?.end().catch(() => undefined)
    this.#client = undefined
  }
}

const CREATE_TABLE = 'CREATE TABLE IF NOT EXISTS writes (run text, id int)'

async function connectIfPrimary(server: pg.ClientConfig): Promise<pg.Client> {
  const client = new pg.Client({...server, ssl: false, connectionTimeoutMillis: 2000}).on('error', () => undefined)
  try {
    await client.connect()
    const {rows} = await client.query<{standby: boolean}>('SELECT pg_is_in_recovery() AS standby')
    if (rows[0]?.standby === false) return client
    throw new Error(`port ${server.port} is a standby`)
  } catch (error) {
    client.end().catch(() => undefined)
    throw error
  }
}
