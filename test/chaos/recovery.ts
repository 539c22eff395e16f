import {setTimeout as sleep} from 'node:timers/promises'

const MOST_COMMANDS = 14
const MOST_DETOURS = 3
const PATIENCE_MS = 240_000
/** Where the agents may rightly leave the rest to an operator. */
const SHORT_PATIENCE_MS = 30_000
export const COMMAND_TIMEOUT_MS = 600_000

/** Somebody else has changed the roles or the members since the command was drawn. */
const OVERTAKEN = ['IS_PRIMARY', 'NODE_UNKNOWN', 'LAST_NODE']

/** The commands that a message tells the operator to run, in its order. One that may lose data is never taken. */
function commandsIn(text) {
  return [...text.matchAll(/ptk cluster ((?:backup |ha )?[\w-]+)((?: (?:-[\w-]+|[\w/][\w./:-]*[\w/]))*)/g)]
    .map(([, verb, rest]) => [verb, ...(rest.match(/-i \d+|-H [\d.]+|--force|--full/g) ?? [])].join(' ').split(' '))
    .filter((words) => !words.includes('--force') && words[0] !== 'status')
}

const isWhole = ({state, unfinished}) => state === 'Normal' && !unfinished

/** Waits for a command that was run with --json. A crash or a hang of ptk fails the round, whatever the faults. */
export async function outcomeOf(child, label, note) {
  const {exitCode, stdout, timedOut} = await child
  if (timedOut) throw new Error(`${label} has not ended after ${COMMAND_TIMEOUT_MS / 1000} s`)
  const {error, warnings = []} = exitCode === undefined ? {} : JSON.parse(stdout)
  note(`${label}: exit ${exitCode ?? 'by signal'}${error ? ` ${error.code} ${error.message} | ${error.hint}` : ''}`)
  if (error?.code === 'INTERNAL_ERROR') throw new Error(error.message)
  return {exitCode, succeeded: exitCode === 0, error, warnings}
}

class NoWayOut extends Error {}

/** Does as an operator would who knows only what ptk says. */
export class Operator {
  #left = MOST_COMMANDS

  /** `hasRivals`: agents, another operator or a snapshot may have changed the cluster meanwhile. */
  constructor(cluster, note, {hasRivals}) {
    Object.assign(this, {cluster, note, hasRivals})
  }

  /** Runs a command until it succeeds, and before each new try what its last error named. Gives its warnings. */
  async insist(args, firstError = undefined, depth = 0) {
    for (let error = firstError, tried = 0; ; tried++) {
      // The old primary has come back by itself.
      if (error?.code === 'PRIMARY_EXISTS' || (this.hasRivals && OVERTAKEN.includes(error?.code))) return []
      if (error) await this.#obey(error, args, tried, depth)
      const said = await this.#run(args)
      if (!said.error) return said.warnings
      error = said.error
    }
  }

  /** For `catch`: a refusal that offers only --force is right while the primary is away. */
  unlessOnlyForced = (error) => {
    if (!(error instanceof NoWayOut && error.message.includes('--force'))) throw error
    this.note('only --force would do, so the old primary comes back')
    this.#left = MOST_COMMANDS
  }

  async #obey({message, hint}, args, tried, depth) {
    const named = commandsIn(`${hint}\n${message}`)
    if (named.length === 0 && tried > 2) throw new NoWayOut(`the error names no command: ${message}\n${hint}`)
    const [first] = named
    if (first && first[0] !== args[0] && depth < MOST_DETOURS) await this.insist(first, undefined, depth + 1)
    else if (tried > 0) await sleep(1000 * tried)
  }

  /** Runs `start`, which the runbooks name first, and from then on also what `status` names. */
  async restoreOrder() {
    for (let pass = 0; ; pass++) {
      const status = await this.#settledStatus()
      if (isWhole(status)) return
      const [named] = pass % 2 === 1 ? commandsIn(JSON.stringify(status)) : []
      for (const words of commandsIn((await this.insist(named ?? ['start'])).join('\n'))) await this.insist(words)
      await sleep(1000 * pass)
    }
  }

  async awaitAgents({mustSucceed}) {
    const deadline = Date.now() + (mustSucceed ? PATIENCE_MS : SHORT_PATIENCE_MS)
    for (; !isWhole(await this.#settledStatus()); await sleep(2000)) {
      if (Date.now() < deadline) continue
      if (mustSucceed) throw new Error('the agents have not brought the cluster back')
      return
    }
    // The last of them may still hold the lock.
    await this.insist(['start'])
  }

  /** Twice in a row, since a standby looks Normal for the moment in which its old sender turns it away. */
  async #settledStatus() {
    const status = await this.cluster.status()
    return isWhole(status) ? this.cluster.status() : status
  }

  async #run(args) {
    if (this.#left-- === 0) throw new Error(`${MOST_COMMANDS} commands have not brought the cluster back`)
    for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(2000)) {
      const child = this.cluster.spawn([...args, '-y', '--json'], {timeout: COMMAND_TIMEOUT_MS})
      if ((await child).exitCode !== 4 || Date.now() > deadline) return outcomeOf(child, args.join(' '), this.note)
    }
  }
}
