/** Someone who types ptk's commands, on a machine with a PTK_HOME of its own. */
import {placeOn} from './cluster.js'
import {CURRENT_OPERATIONS} from './operations.js'
import {Process} from './process.js'
import {recordIn, textOf} from './records.js'

const TIMEOUT_MS = 30_000
const LOGINS = {defaults: {connectTimeoutMs: 10_000, execTimeoutMs: 60_000}, hosts: {}}

export function isKnownCommand(line) {
  return line.split(' ')[0] in CURRENT_OPERATIONS
}

function optionsIn(words) {
  const valueOf = (flag) => (words.includes(flag) ? words[words.indexOf(flag) + 1] : undefined)
  return {
    id: valueOf('-i') && Number(valueOf('-i')),
    host: valueOf('-H'),
    upstream: valueOf('--upstream'),
    word: valueOf('--with'),
    force: words.includes('--force'),
    full: words.includes('--full'),
    mode: valueOf('-m') ?? 'fast',
    timeoutMs: TIMEOUT_MS,
  }
}

export class Operator {
  isOn = true
  blocked = []
  /** The machine whose side of a partition the operator is on, or null for none. */
  beside = null
  process = null

  constructor(world, tree, name, record) {
    Object.assign(this, {world, tree, name})
    this.home = {text: textOf(record), logins: {...LOGINS, hosts: {}}}
  }

  get isBusy() {
    return this.process?.isAlive === true
  }

  get remembered() {
    return recordIn(this.home.text)
  }

  /** `line` is as after `ptk cluster`, with no `-n`. The process gets `said`, and `error` if it fails. */
  type(line) {
    const {world, tree, home} = this
    const [operation, ...words] = line.split(' ')
    const process = new Process(world, this, tree, `${this.name}'s ${operation}`, {home, line, operation, said: []})
    const say = (text) => void process.said.push(text)
    const display = {started() {}, progressed() {}, ended() {}, close: async () => undefined}
    const ui = {canAsk: false, say, warn: say, emit() {}, display: async () => display}
    const invocation = {
      operation,
      commandLine: `ptk cluster ${line}`,
      yes: true,
      dryRun: false,
      ui,
      services: tree.SERVICES,
    }
    const main = async () => {
      try {
        const target = await tree.targetNamed('c1')
        if (words.includes('-f')) target.seeds = world.machines.filter(({id}) => id).map((machine) => placeOn(machine))
        const outcome = await tree.operations[operation](tree, target, invocation, optionsIn(words))
        process.status = outcome.status
        world.note(() => `${process.name} is done. ${[outcome.plan.summary, ...process.said].join(' ')}`)
      } catch (error) {
        if (!error.exitCode || error.code === 'INTERNAL_ERROR') throw error
        process.error = error
        say(error.message)
        say(error.hint)
        world.note(() => `${process.name} fails with ${error.code}. ${process.said.join(' ')}`)
      }
    }
    world.note(() => `${this.name}${this.beside ? `, beside ${this.beside.name},` : ''} runs: ${line}`)
    world.history.push(process)
    return (this.process = process.start(main))
  }
}
