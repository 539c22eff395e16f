import {randomUUID} from 'node:crypto'
import {once} from 'node:events'
import {createInterface} from 'node:readline'
import {setTimeout as sleep} from 'node:timers/promises'
import {labFile} from './process.js'

export const TABLE = 'lab_writes'
const COMPLAINTS_SHOWN = 10

/** Starts a client that inserts a row every `intervalMs` and remembers which ones the cluster acknowledged. */
export function startWriter(lab, options) {
  const {hosts, user, password, from, database = 'postgres', intervalMs = 25, retryMs = 100} = options
  const login = {user, password, database}
  const writerId = randomUUID()
  const child = lab.spawn([process.execPath, labFile('writer-process.js')], {from, stdin: 'pipe', buffer: false})
  child.stdin.write(`${JSON.stringify({hosts, login, table: TABLE, writerId, intervalMs, retryMs})}\n`)

  const acknowledged = []
  const hostsById = []
  const sessionsById = []
  const complaints = []
  let lastTime
  const gapsMs = []
  let interruptions = 0
  createInterface({input: child.stderr}).on('line', (line) => complaints.push(line))
  const lines = createInterface({input: child.stdout}).on('line', (line) => {
    const [id, time, host, session] = line.split(' ')
    // The closing line counts too, so that writes which never resumed show as a pause.
    gapsMs.push(time - (lastTime ?? time))
    lastTime = time
    // A row that failed leaves a gap in the numbers.
    if (id !== 'end' && acknowledged.length > 0 && Number(id) !== acknowledged.at(-1) + 1) interruptions++
    if (id !== 'end') acknowledged.push(Number(id))
    if (id === 'end') return
    hostsById[id] = host
    sessionsById[id] = session
  })
  const drained = once(lines, 'close')

  async function missingOn(server) {
    const wanted = [...acknowledged]
    const rows = await lab.query({...login, ...server}, `select id from ${TABLE} where writer = '${writerId}'`, {from})
    const stored = new Set(rows.map((row) => row.id))
    return wanted.filter((id) => !stored.has(id)).length
  }

  async function end() {
    child.stdin.end()
    await Promise.all([child, drained])
    return {
      acknowledged: acknowledged.length,
      // In the order in which the rows were sent. Two nodes that took writes at once would alternate.
      turns: hostsById.filter(Boolean).filter((host, index, all) => host !== all[index - 1]),
      overlaps: returnsIn(sessionsById.filter(Boolean)),
      interruptions,
      longestPauseMs: Math.round(gapsMs.reduce((longest, gap) => Math.max(longest, gap), 0)),
    }
  }

  return {
    id: writerId,

    /** The time from each acknowledged row to the next. */
    gapsMs,

    /** Waits for `count` more acknowledged rows. */
    async progress(count, {timeoutMs = 60_000} = {}) {
      const goal = acknowledged.length + count
      const deadline = Date.now() + timeoutMs
      while (acknowledged.length < goal) {
        if (Date.now() > deadline || child.exitCode !== null) {
          const recent = complaints.slice(-COMPLAINTS_SHOWN).join('\n')
          throw new Error(`the writer is ${goal - acknowledged.length} rows short of ${count} more:\n${recent}`)
        }
        await sleep(10)
      }
    },

    /** How many of the rows acknowledged so far this server lacks. A standby shows only those that it has replayed. */
    missingOn,

    /** Stops writing, and asks no server. */
    end,

    /** `acknowledged` and `lost` are counts of rows. */
    async stop() {
      const report = await end()
      return {...report, lost: await missingOn(await onlyPrimary(lab, hosts, login))}
    },
  }
}

/** A primary's sessions end with its role. So if one goes on after a later row went elsewhere, two nodes took writes. */
function returnsIn(sessions) {
  const turns = sessions.filter((session, index) => session !== sessions[index - 1])
  return turns.length - new Set(turns).size
}

async function onlyPrimary(lab, hosts, login) {
  const servers = hosts.map((host) => ({...login, ...host}))
  const answers = await Promise.allSettled(
    servers.map((server) => lab.query(server, 'select pg_is_in_recovery() as standby')),
  )
  const primaries = servers.filter((_, index) => answers[index].value?.[0].standby === false)
  if (primaries.length === 1) return primaries[0]
  const errors = answers.flatMap((answer) => answer.reason?.message ?? [])
  throw new Error([`the writer's rows cannot be checked: ${primaries.length} primaries answer.`, ...errors].join('\n'))
}
