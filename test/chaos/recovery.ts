import {setTimeout as sleep} from 'node:timers/promises'

const MOST_COMMANDS = 14
const MOST_DETOURS = 3
const PATIENCE_MS = 240_000

/** The commands that a message tells the operator to run, in its order. One that may lose data is never taken. */
function commandsIn(text) {
  return [...text.matchAll(/ptk cluster ((?:backup |ha )?[\w-]+)((?: (?:-[\w-]+|[\w/][\w./:-]*[\w/]))*)/g)]
    .map(([, verb, rest]) => [verb, ...(rest.match(/-i \d+|-H [\d.]+|--force/g) ?? [])].join(' ').split(' '))
    .filter((words) => !words.includes('--force') && words[0] !== 'status')
}

const isWhole = ({state, unfinished}) => state === 'Normal' && !unfinished

/** Does as an operator would who knows only what ptk says. */
export class Operator {
  #left = MOST_COMMANDS

  constructor(cluster, note) {
    Object.assign(this, {cluster, note})
  }

  /** Runs a command until it succeeds, and before each new try what its last error named. Gives its warnings. */
  async insist(args, firstError = undefined, depth = 0) {
    for (let error = firstError, tried = 0; ; tried++) {
      if (error?.code === 'INTERNAL_ERROR') throw new Error(error.message)
      // The old primary has come back by itself.
      if (error?.code === 'PRIMARY_EXISTS') return []
      if (error) await this.#obey(error, args, tried, depth)
      const said = await this.#run(args)
      if (!said.error) return said.warnings ?? []
      error = said.error
    }
  }

  async #obey({message, hint}, args, tried, depth) {
    const named = commandsIn(`${hint}\n${message}`)
    if (named.length === 0 && tried > 2) throw new Error(`the error names no command: ${message}\n${hint}`)
    const [first] = named
    if (first && first[0] !== args[0] && depth < MOST_DETOURS) await this.insist(first, undefined, depth + 1)
    else if (tried > 0) await sleep(1000 * tried)
  }

  /** For a fault that outlasted the command. `start` is what the runbooks and the refusals name first. */
  async restoreOrder() {
    while (!isWhole(await this.cluster.status()))
      for (const words of commandsIn((await this.insist(['start'])).join('\n'))) await this.insist(words)
  }

  async awaitAgents() {
    for (const deadline = Date.now() + PATIENCE_MS; !isWhole(await this.cluster.status()); await sleep(2000))
      if (Date.now() > deadline) throw new Error('the agents have not brought the cluster back')
    // The last of them may still hold the lock.
    await this.insist(['start'])
  }

  async #run(args) {
    if (this.#left-- === 0) throw new Error(`${MOST_COMMANDS} commands have not brought the cluster back`)
    for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(2000)) {
      const result = await this.cluster.ptk([...args, '-y', '--json'])
      if (result.exitCode === 4 && Date.now() < deadline) continue
      const said = result.json()
      this.note(
        `${args.join(' ')}: exit ${result.exitCode}${said.error ? ` ${said.error.message} | ${said.error.hint}` : ''}`,
      )
      return said
    }
  }
}
