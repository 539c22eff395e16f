/** All that is replaced in ptk's code, besides the engine: hosts, the machine that ptk runs on, and provisioning. */
import {readFileSync} from 'node:fs'
import {seesStandbyAhead} from './boot.js'
import {until} from './clock.js'
import {Fleet} from './connection.js'
import {simulatedEngine} from './engine.js'
import {parse, textOf} from './records.js'
import {command, Exit, LINES, nameOf, NOTHING, template, writeFile} from './scripts.js'
import {World} from './world.js'

const EPOCH_MS = Date.UTC(2030, 0, 1)
const FACTS = {memoryBytes: 2 ** 30, access: {isRoot: true}, tools: [], directories: new Map()}
const READY_MS = 90_000

const clock = () => World.current.clock
const running = () => clock().process
const nothing = () => undefined
const none = () => []
const noStep = () => ({order: 'sequence', steps: []})
const resolved = (value) => () => Promise.resolve(value)
const change = (member, title, run) => member.site.change(command(title && (() => title), run))
const stepOn = (title, run) => (member) => ({title, run: () => change(member, title, run)})

function remembering() {
  const results = new Map()
  return function (key) {
    if (!results.has(key)) results.set(key, this(key))
    return results.get(key)
  }
}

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
      lines: (scripts) => template(LINES, ...scripts),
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
    'text.ts': {nowText: () => 'now', newStamp: () => 'now'},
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
    'cluster/steps/ask-servers.ts': {
      seesStandbyAhead: async ({site}) => (await site.read(command(null, seesStandbyAhead))) === true,
    },
    'cluster/replaceable.ts': {requireReplaceable: resolved()},
    'engine/common/start.ts': {launchAs: nothing},
    'engine/node/postmaster.ts': {stopScript: () => template(['stop'])},
    'templates/': {bootScript: (values) => values, environmentFile: nothing, wrapperScript: nothing},
    ...provisioning(tree),
    ...haSetUp(tree),
  }
  return {replacements, modules: MODULES, globals: GLOBALS}
}

function provisioning(tree) {
  const survey = async (registry, nodes) => {
    const silence = nodes.map((node) => registry.silenceAt(node)).find(Boolean)
    if (silence) throw tree.refusal(silence.code, silence.message)
    return {factsOf: () => FACTS, addressOf: (name) => name}
  }
  const clear = (machine) => {
    machine.hasSite = false
    machine.files.clear()
  }
  return {
    'cluster/provision/': {
      survey,
      surveyMembers: async (members) => members.map((member) => ({...member, facts: FACTS})),
      lookAt: async (engine, candidate) => ({...candidate, instance: await engine.server.probe(candidate)}),
      requireAccess: nothing,
      buildOfPrimary: resolved({}),
      bootWarnings: none,
      createUsers: noStep,
      provision: (_, registry, member) => tree.prepareDirectories(member, registry),
      setUpBoots: noStep,
    },
    'cluster/steps/': {
      ownVariables: nothing,
      makeDirectories: ({node}) => command(null, (machine) => void (machine.id = node.id)),
      setUpEnvironment: (engine, member) => ({title: 'Set up', run: () => tree.refreshNodeFiles(engine, member)}),
      disintegrate: stepOn('remove the start at boot', ({files}) => void files.delete('boot.sh')),
      deleteFiles: stepOn('delete the data', ({database}) => {
        database.crash()
        Object.assign(database, {data: null, hasKeptData: false, keptCopy: null})
      }),
      releaseHost: ([member]) => ({
        title: 'Remove the site',
        run: async () => member.site.isLocked && change(member, 'remove the site', clear),
      }),
    },
    'cluster/observe.ts': {
      // Only watched, to tell afterwards which record an operation went by.
      async observe(registry) {
        const cluster = await this(registry)
        running().record ??= cluster.record
        running().copies ??= cluster.record.nodes.map((node) => registry.copyAt(node)?.revision)
        return cluster
      },
    },
    'cluster/': {
      withUnloggedWarning: async (_, plan) => plan,
      checkAsSpec: nothing,
      requireRemovable: resolved(),
      requireFitHosts: resolved([]),
    },
    'cluster/ownership.ts': {
      ownerOf: ({site}) => site.read(command(null, ({files}) => (files.size > 0 ? 'this cluster' : 'nobody'))),
    },
    'scale/': {sharePassfile: noStep},
    'security/': {secureNewNodes: resolved([])},
  }
}

function haSetUp(tree) {
  const startAgent = (fingerprint) => (machine) => {
    machine.files.set('set-up', {fingerprint})
    machine.world.superviseAgent(machine)
  }
  const awaitAgent = (member, peers, fingerprint) =>
    function* (machine) {
      const {world} = machine
      const needsLease = member.cluster.ha.mode === 'full' && member.instance.role === 'primary'
      const isReady = ({agent} = machine) =>
        agent?.setUp.fingerprint === fingerprint &&
        agent.report?.hears.length === peers &&
        (!needsLease || member.node.membership === 'fenced' || agent.lease.value === 'mine')
      world.awaitsAgents++
      const isInTime = yield until(isReady, READY_MS)
      world.awaitsAgents--
      if (!isInTime) throw new Exit(`the agent of node ${member.node.id} does not hear all ${peers} others.`)
      machine.files.set('ready', fingerprint)
    }
  const ship = (member) =>
    change(member, 'put the agent here', (machine) => {
      const isNew = machine.agentTree !== tree
      machine.agentTree = tree
      return isNew
    })
  return {
    'cluster/steps/agent-files.ts': {shipBundles: ship, bundleDigest: () => tree.name},
    'ha/': {
      gatewaysOf: resolved({}),
      bundleDigest: () => tree.name,
      checkRuntime: none,
      checkHaHosts: resolved([]),
      readSecrets: resolved({}),
      certify: resolved(),
      shareSecrets: resolved(),
      supplyEtcd: resolved(),
      launchersScript: () => NOTHING,
      shipAgent: (members) => tree.allSettled(members.map(ship)),
      whatItHas: async ({site}) => ({setUp: await site.read(command(null, ({files}) => files.get('ready')))}),
      etcdScript: ({node, cluster}) =>
        command(null, (machine) => machine.world.etcd.join(machine, cluster.ha, node.id)),
      startAgent: (member, fingerprint) => change(member, 'start the agent', startAgent(fingerprint)),
      awaitAgent: (member, peers, fingerprint) => change(member, null, awaitAgent(member, peers, fingerprint)),
      removeFrom: stepOn('remove the agent', (machine) => {
        Object.assign(machine, {agentTree: null, etcdGeneration: null})
        for (const name of ['set-up', 'ready']) machine.files.delete(name)
        machine.agent?.end()
      }),
      async restartAgent() {
        const {files} = running().place
        if (files.has('set-up')) files.set('set-up', {...files.get('set-up')})
      },
      readCredentials: nothing,
      throughAgent: nothing,
      note(_, action, reason) {
        const process = running()
        process.outcome = action
        World.current.note(() => `${process.name}: ${action}. ${reason}`)
        if (/A bug in ptk/.test(reason)) World.current.fail('bug', reason)
      },
      JsonClient: class {
        call(url, timeoutMs, body) {
          return World.current.etcd.call(running(), url, timeoutMs, body)
        }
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
  }
}

const MODULES = {
  'node:timers/promises': {setTimeout: (delayMs) => new Promise((resolve) => setTimeout(resolve, delayMs))},
  'node:stream/consumers': {text: async () => running().input},
  'node:os': {hostname: () => running().place.name, userInfo: () => ({username: 'root'})},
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
