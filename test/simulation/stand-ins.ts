/** All that is replaced in ptk's code, besides the engine: the hosts, and the machine that ptk runs on. */
import {readFileSync} from 'node:fs'
import {seesStandbyAhead} from './boot.js'
import {Fleet} from './connection.js'
import {simulatedEngine} from './engine.js'
import {haSetUp} from './ha-set-up.js'
import {provisioning} from './provisioning.js'
import {parse, textOf} from './records.js'
import {command, Exit, LINES, nameOf, template, writeFile} from './scripts.js'
import {change, none, nothing, resolved, running} from './stubs.js'
import {World} from './world.js'

const EPOCH_MS = Date.UTC(2030, 0, 1)

const clock = () => World.current.clock

function remembering() {
  const results = new Map()
  return function (key) {
    if (!results.has(key)) results.set(key, this(key))
    return results.get(key)
  }
}

/** One list for each program, since `commandIn` knows a template by its identity. */
const codes = new Map()
const codeOf = (source) => codes.get(source) ?? codes.set(source, [source]).get(source)

function setTimeout(action, delayMs) {
  const [process, timer] = [running(), {isSet: true, unref: () => timer}]
  // Polling often would only cost time, since what it waits for changes seldom.
  clock().after(Math.max(delayMs, 2000), () => timer.isSet && clock().resume(process, action))
  return timer
}

export function standInsFor(tree) {
  const engines = new Map()
  const replacements = {
    'host/': {
      sh: template,
      shellProgram: (source, given) => template(codeOf(source), given),
      lines: (scripts) => template(LINES, ...scripts),
      shellProgram: (source, given) => template([source], given),
      writeFile,
      lockScript: (_, owner, patienceMs) => ({owner, patienceMs}),
      guardScript: (_, token) => ({token}),
      claimScript: () => command(null, (machine) => void (machine.hasSite = true)),
      connectLocally: nothing,
      Fleet: class extends Fleet {
        constructor(_, connect) {
          super(running(), connect)
        }
      },
    },
    'state/': {
      log: nothing,
      logEvent: nothing,
      openLog: nothing,
      logPath: nothing,
      isHarmless: () => true,
      formatStored: (record) => textOf((running().written = record)),
      parseOrNull: parse,
      recall: async () => ({...running().home, record: tree.recordFromStored(parse(running().home.text))}),
      remember: async (record) => void (running().home.text = textOf(tree.recordToStore(record))),
    },
    'spec/address.ts': {machineOf: remembering(), isLoopback: remembering()},
    'engine/': {
      engineNamed(name) {
        if (!engines.has(name)) engines.set(name, simulatedEngine(this(name), tree))
        return engines.get(name)
      },
      dataBytesOf: resolved(0),
      markIfEmpty: resolved(),
      pruneReplaced: resolved(),
      requireNewLocationsFree: resolved(),
      hasKeptData: async ({site}) => (await site.read(command(null, ({database}) => database.hasKeptData))) === true,
      moveDataAside: (member) =>
        change(member, 'move the data aside', ({database, files}) => {
          if (database.server) throw new Exit(`node ${member.node.id} is running, and must be stopped for this.`)
          database.hasKeptData ||= database.data !== null
          if (database.data && !files.has('half-rewound')) database.keptCopy = database.data
          database.data = null
          files.delete('half-rewound')
        }),
      putDataBack: (member) =>
        change(member, 'put the data back', ({database}) => {
          if (!database.data) Object.assign(database, {data: database.keptCopy, keptCopy: null})
        }),
    },
    'cluster/effects/servers.ts': {
      seesStandbyAhead: async ({site}) => (await site.read(command(null, seesStandbyAhead))) === true,
    },
    'cluster/replaceable.ts': {requireReplaceable: resolved()},
    'engine/common/start.ts': {launchAs: nothing},
    'engine/node/postmaster.ts': {stopScript: () => template(['stop'])},
    'templates/': {bootScript: (values) => values, environmentFile: nothing, wrapperScript: nothing},
    'cluster/observe.ts': {
      // Only watched, to tell afterwards which record an operation went by.
      async observe(registry) {
        const cluster = await this(registry)
        running().record ??= cluster.record
        running().copies ??= cluster.record.nodes.map((node) => registry.copyAt(node)?.revision)
        return cluster
      },
    },
    'errors.ts': {
      // The agent's program writes down whatever it catches, bugs too.
      messageOf(error) {
        // An old agent is meant to stumble over a newer entry in etcd.
        const isBug = error instanceof TypeError || error instanceof ReferenceError
        if (isBug && !World.current.isOld(tree)) World.current.fail('bug', error.stack)
        return this(error)
      },
    },
    '': {nowText: () => 'now', newStamp: () => 'now', ...provisioning(tree), ...haSetUp(tree)},
  }
  return {replacements, modules: MODULES, globals: GLOBALS}
}

/** Node's own would slow every promise down. Nothing that the simulation runs needs a scope. */
class AsyncLocalStorage {
  run = (_, work) => work()
  getStore = nothing
}

const MODULES = {
  'node:async_hooks': {AsyncLocalStorage},
  'node:timers/promises': {setTimeout: (delayMs) => new Promise((resolve) => setTimeout(resolve, delayMs))},
  'node:stream/consumers': {text: async () => running().input},
  'node:os': {homedir: () => '/root', hostname: () => running().place.name, userInfo: () => ({username: 'root'})},
  'node:crypto': {randomBytes: () => `u${++World.current.uniques}`},
  'node:fs': {
    readdirSync: none,
    readFileSync(path, ...rest) {
      if (!String(path).startsWith('/sim/')) return readFileSync(path, ...rest)
      const text = running().place.files.get(nameOf(path))
      if (text === undefined) throw Object.assign(new Error(`ENOENT: ${path}`), {code: 'ENOENT'})
      return text
    },
  },
}

const GLOBALS = {
  setTimeout,
  clearTimeout: (timer) => timer && (timer.isSet = false),
  performance: {now: () => clock().nowMs},
  Date: class extends Date {
    constructor(value = EPOCH_MS + clock().nowMs) {
      super(value)
    }

    static now() {
      return EPOCH_MS + clock().nowMs
    }
  },
  console: {log: (text) => (running().stdout = text), error: (text) => (running().stderr = text)},
  process: {
    env: {},
    pid: 1,
    execPath: 'node',
    stdin: {on: () => ({resume: nothing})},
    stdout: {write: nothing},
    get argv() {
      return running().argv
    },
    set exitCode(code) {
      running().exitCode = code
    },
  },
}
