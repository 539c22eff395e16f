/** No shell runs here. A script is either a `command`, or one of ptk's few templates that this file knows by its text. */
import {until} from './clock.js'
import {Process} from './process.js'
import {describeRecord, recordIn} from './records.js'

/** Thrown by a command that fails. */
export class Exit {
  constructor(text, {exitCode = 1, isTimeout = false} = {}) {
    Object.assign(this, {text, exitCode, isTimeout})
  }
}

/** `run` gets the machine, and gives the output. It may be a generator. */
export function command(title, run) {
  return {title, run}
}

export const NOTHING = command(null, () => '')

/** What `sh` gives: the template, with nothing quoted or joined. */
export function template(code, ...values) {
  return {code, values, text: ''}
}

export function nameOf(path) {
  return path.slice(path.lastIndexOf('/') + 1)
}

export function writeFile(path, content) {
  const name = nameOf(path)
  const title = name === 'cluster.json' ? () => `write the record (${describeRecord(recordIn(content))})` : null
  return {title, run: ({files}) => void files.set(name, content), name}
}

export const LINES = ['lines']

const TEMPLATES = [
  [/^lines$/, (scripts, _, world) => inTurn(scripts.map((script) => commandIn(script, world)))],
  [/^stat -c %U \$ && cat \$$/, () => READ_RECORD],
  [/\|\| exit \$\nstat -c %U \$ && cat \$$/, ([, sign, exitCode]) => readRecordOrExit(sign, exitCode)],
  [/^: > \$$/, ([path]) => writeFile(path, '')],
  [/^\$\n\$$/, ([nodeFiles], _, world) => commandIn(nodeFiles, world)],
  [/for program in \$\/bin/, (values) => values.find((value) => value?.name === 'boot.sh')],
  [
    /^\$ (read-ledger|write-ledger|restart-agent$)/,
    (_, text) => command(null, (machine, {input}) => act(machine, text.split(' ')[1], input)),
  ],
  [/^tries=0 deadline=\nuntil \$; do/, ([condition], _, world) => poll(commandIn(condition, world))],
]

const READ_RECORD = command(null, ({files}) => {
  if (!files.has('cluster.json')) throw new Exit('No such file or directory')
  return `omm\n${files.get('cluster.json')}`
})

function readRecordOrExit(sign, exitCode) {
  return command(null, (machine) => {
    const isLost = !machine.files.has('cluster.json') && machine.files.has(nameOf(sign))
    if (isLost) throw new Exit('', {exitCode})
    return READ_RECORD.run(machine)
  })
}

const known = new Map()

export function commandIn(script, world) {
  if (script.run) return script
  if (!known.has(script.code)) {
    const text = script.code.join('$').trim()
    known.set(script.code, [text, TEMPLATES.find(([pattern]) => pattern.test(text))?.[1]])
  }
  const [text, translate] = known.get(script.code)
  if (translate) return translate(script.values, text, world)
  world.fail('unknown script', `Teach test/simulation what this does:\n${text}`)
  return NOTHING
}

/** The agent's program, as ptk runs it on a node to reach etcd. */
function* act(machine, verb, input) {
  const {world, agentTree: tree} = machine
  if (!tree) throw new Exit('act: not found')
  const more = {argv: ['', '', world.siteDir, String(machine.id), verb], input, isHelper: true}
  const process = new Process(world, machine, tree, `${verb} on ${machine.name}`, more).start(tree.act)
  yield until(() => !process.isAlive)
  if (process.exitCode !== 0) throw new Exit(process.stderr)
  return process.stdout
}

function poll({run}) {
  return command(null, function* (machine, options) {
    for (let waitedMs = 0; ; waitedMs += 10_000) {
      try {
        return yield* run(machine, options)
      } catch (error) {
        if (!(error instanceof Exit) || waitedMs >= options.timeoutMs / 2) throw error
      }
      yield 10_000
    }
  })
}

function inTurn(commands) {
  return command(null, (machine, options) => commands.forEach(({run}) => run(machine, options)))
}
