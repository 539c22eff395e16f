/** The Engine interface on simulated databases. Each method sends the commands that the real one does, in its order. */
import {until} from './clock.js'
import {command, Exit} from './scripts.js'
import {contains} from './wal.js'

const QUERY_MS = 5000
const RELOAD_MS = 30_000
const BOOT_DRIVER = {isMarkedStandby: () => true, walEnd: () => true}

/** What is not replaced stays real. If that sends a script, the schedule fails for it. */
const digests = new WeakMap()
let lastDigest = 0

export function simulatedEngine(real, tree) {
  const {hasFixedModes} = real.repair
  const machinesOf = (machine, nodes) => nodes.map(({host}) => machine.world.machineAt(host))
  const outlasting = (timeoutMs) => ({timeoutMs: timeoutMs + 15_000})

  function change(member, title, run, options) {
    const inData = (machine, given) => {
      if (!machine.database.data) throw new Exit('the data directory holds no database of this cluster.')
      return run(machine.database, given)
    }
    return member.site.change(command(title && (() => title), inData), options)
  }
  const read = (member, run, options) =>
    member.site.read(
      command(null, (machine, given) => run(machine.database, given)),
      options,
    )

  function pointAt(database, member, upstream) {
    const {machine} = database
    if (hasFixedModes) database.configure({peers: machinesOf(machine, tree.peersOf(member, upstream))})
    else if (upstream) database.configure({source: machine.world.machineAt(upstream.host)})
  }

  /** `role` is null for the one that its files have. */
  function start(member, role, upstream, timeoutMs) {
    const run = function* (database) {
      const {files} = database.machine
      if (!database.server) {
        if (role === 'standby') files.delete('promoting')
        if (role) database.data.isStandby = role === 'standby'
        if (role) pointAt(database, member, upstream)
        if (files.has('half-rewound')) throw new Exit('its rewind was interrupted. Run: ptk cluster build')
        database.launch(database.data.isStandby ? 'standby' : 'primary', member.node.cascadeOf !== null)
        yield* pause(database)
      }
      yield until(() => database.answers || !database.server, timeoutMs)
      if (!database.answers) throw new Exit('it did not start.')
    }
    const explain = ({stderr}) => tree.failure('START_FAILED', `Node ${member.node.id}: ${stderr}`)
    return change(member, `start ${role ?? 'as marked'}`, run, {...outlasting(timeoutMs), explain})
  }

  function* stop(database, mode, timeoutMs) {
    database.signalStop(mode)
    if (mode === 'immediate' && tree.killsFrozenServers && database.server) {
      yield 5000
      database.crash()
    }
    if (!(yield until(() => !database.server, timeoutMs))) throw new Exit('the server is still shutting down.')
  }

  function awaitReplay(member, position, timeoutMs) {
    const run = function* (database) {
      const hasReplayed = () => {
        database.catchUp()
        return database.answers && database.data.wal.position >= position
      }
      yield until(() => !database.server || hasReplayed(), timeoutMs)
      if (!database.server) throw new Exit(`node ${member.node.id} has stopped.`)
      if (!hasReplayed()) throw new Exit(`node ${member.node.id} has not replayed all of the primary's WAL.`)
    }
    return read(member, run, outlasting(timeoutMs))
  }

  function* promotion(database, timeoutMs, {process}) {
    database.machine.files.set('promoting', '')
    yield* pause(database)
    yield* session(database, timeoutMs)
    database.promote()
    if (database.isPrimary) process.promoted = database.machine.name
    yield* pause(database)
    if (!database.isPrimary) throw new Exit('it has not finished its promotion.')
  }

  function* checkpoint(database, {timeoutMs}) {
    yield* session(database, timeoutMs)
    database.checkpoint()
  }

  function killUnless(member, role, afterwards = () => undefined) {
    return change(member, `end a server that is no ${role}`, function* (database) {
      if (database.server && !(database.answers && database.server.role === role))
        yield* stop(database, 'immediate', RELOAD_MS)
      afterwards(database)
    })
  }

  /** openGauss finds the source of a copy by itself. */
  function sourceFor(database, member, named) {
    const {machine, world} = database
    const isRightMode = (other) => other.answers && other.isPrimary === (member.node.cascadeOf === null)
    const candidates = hasFixedModes ? tree.peersOf(member, null) : [named.node]
    const source = machinesOf(machine, candidates)
      .map((each) => each.database)
      .find((other) => database.logsInTo(other) && (!world.hasFixedModes || isRightMode(other)))
    if (!source) throw new Exit('could not connect to the server.')
    return source
  }

  const namesOf = (member) => namesIn(tree.synchronousNames(member))

  const server = {
    probe: (member) => probe(member, tree),
    startPrimary: (member, timeoutMs) => start(member, 'primary', null, timeoutMs),
    startStandby: (member, upstream, timeoutMs) => start(member, 'standby', upstream, timeoutMs),
    async stop(member, mode, timeoutMs) {
      const run = ({database}) => stop(database, mode, timeoutMs)
      await member.site.change(
        command(() => `stop ${mode}`, run),
        outlasting(timeoutMs),
      )
    },
    bootFunctions(placed) {
      const {questions, walEnd} = tree.bootFunctions(BOOT_DRIVER, placed, (peer) => ({peer}))
      // The script filters the answer of a peer that is no witness.
      const asked = questions.map((question) => ({...(question.values?.[0] ?? question), isWitness: !question.values}))
      return {questions: asked, walEnd, isCascade: placed.node.cascadeOf !== null}
    },
  }

  const configuration = {
    async setMembers(member) {
      const names = namesOf(member)
      await change(member, `wait for ${names.text || 'no standby'}`, function* (database) {
        database.configure({names, allowed: machinesOf(database.machine, member.cluster.nodes)})
        if (member.node.cascadeOf === null) pointAt(database, member, null)
        database.reload()
        if (database.server?.isFrozen) yield* session(database, RELOAD_MS)
      })
    },
    async writeSettings(member) {
      await change(member, 'write the settings', (database) => {
        database.configure({names: namesOf(member)})
        database.reload()
      })
    },
  }

  const replication = {
    async keepWalFor(source, followers) {
      if (hasFixedModes) return
      await change(source, null, function* (database, {timeoutMs}) {
        yield* session(database, timeoutMs)
        for (const {id} of followers) database.data.slotIds.add(id)
      })
    },
    async dropSlots(source, names) {
      const ids = names.map((name) => Number(name.slice(3)))
      await change(source, `drop the slots ${names}`, function* (database) {
        yield* session(database, RELOAD_MS)
        const users = () => database.followers.filter(({machine}) => ids.includes(machine.id))
        if (hasFixedModes && !(yield until(() => users().length === 0, RELOAD_MS)))
          throw new Exit('a replication slot that is no longer needed is still in use.')
        for (const user of users()) user.server.upstream = null
        for (const id of ids) database.data?.slotIds.delete(id)
      })
    },
    async clone(member, upstream) {
      const run = function* ({database}) {
        if (database.data) return
        const source = sourceFor(database, member, upstream)
        if (!hasFixedModes && !source.data.slotIds.has(member.node.id)) throw new Exit('the slot does not exist.')
        const {server: serving} = source
        yield* pause(database, 3000)
        if (source.server !== serving || !database.logsInTo(source)) throw new Exit('the copy lost its source.')
        database.data = {wal: source.data.wal, isStandby: true, slotIds: new Set(), conf: source.data.conf}
        if (hasFixedModes) database.configure({names: namesOf(member)})
        if (hasFixedModes) pointAt(database, member, null)
      }
      await member.site.change(command(() => 'copy the database', run))
    },
    async follow(member, upstream) {
      await change(member, `follow ${upstream.id}`, (database) => {
        pointAt(database, member, upstream)
        database.reload()
      })
    },
    async awaitStreaming(member, upstream, timeoutMs) {
      const run = function* (database) {
        const source = database.world.machineAt(upstream.host).database
        if (!(yield until(() => database.upstream === source, timeoutMs)))
          throw new Exit(`node ${member.node.id} does not stream from node ${upstream.id}.`)
      }
      await read(member, run, outlasting(timeoutMs))
    },
    async flush(primary, timeoutMs) {
      await change(primary, null, checkpoint, {timeoutMs})
    },
    async awaitCaughtUp(primary, standby, timeoutMs) {
      const position = await read(primary, function* (database, options) {
        yield* session(database, options.timeoutMs)
        if (!database.isPrimary) throw new Exit('recovery is in progress')
        return database.data.wal.position
      })
      await awaitReplay(standby, position, timeoutMs)
    },
    async handOver(from, to, {timeoutMs, onPromoting}) {
      const retire = function* (database) {
        database.data.isStandby = true
        pointAt(database, from, to.node)
        yield* pause(database)
        const {server: running} = database
        if (!running) throw new Exit(`node ${from.node.id} is no longer running.`)
        yield* stop(database, 'fast', timeoutMs)
        return running.hasStoppedCleanly && running.role === 'primary' ? database.data.wal.position : 0
      }
      const position = await change(from, 'mark as a standby, and stop', retire, outlasting(timeoutMs))
      if (!position) throw tree.failure('UNCLEAN_SHUTDOWN', `Node ${from.node.id} did not shut down cleanly.`)
      await awaitReplay(to, position, timeoutMs)
      onPromoting()
      await change(to, 'promote', (database, given) => promotion(database, timeoutMs, given), outlasting(timeoutMs))
    },
    async finishPromotion(member, timeoutMs) {
      await start(member, null, null, timeoutMs)
      const run = function* (database, given) {
        if (!database.isPrimary) yield* promotion(database, timeoutMs, given)
        yield* checkpoint(database, {timeoutMs})
        database.machine.files.delete('promoting')
      }
      await change(member, 'finish the promotion', run, outlasting(2 * timeoutMs))
    },
    async reinstate(member, timeoutMs) {
      await killUnless(member, 'primary', (database) => (database.data.isStandby = false))
      await start(member, 'primary', null, timeoutMs)
    },
    async rejoin(member, upstream, timeoutMs) {
      await killUnless(member, 'standby')
      await start(member, 'standby', upstream, timeoutMs)
    },
  }

  const repair = {
    async detach(member, kept, timeoutMs) {
      await change(member, 'detach', function* (database) {
        const peers = machinesOf(database.machine, kept).filter((machine) => machine !== database.machine)
        database.configure(hasFixedModes ? {peers} : {source: null})
        if (hasFixedModes) yield* stop(database, database.answers ? 'fast' : 'immediate', timeoutMs)
        else database.reload()
      })
      await start(member, null, null, timeoutMs)
      const run = function* (database) {
        const isDetached = () =>
          database.answers && !database.upstream?.isPrimary && (hasFixedModes || !database.server.conf.source)
        if (!(yield until(isDetached, timeoutMs))) throw new Exit(`node ${member.node.id} still receives WAL.`)
        return database.data.wal.position
      }
      return BigInt(await read(member, run, outlasting(timeoutMs)))
    },
    ...(!hasFixedModes && {
      awaitPosition: (member, position, timeoutMs) => awaitReplay(member, Number(position), timeoutMs),
    }),
    walDigest: (member, position) =>
      read(member, (database) => {
        let record = database.data?.wal
        while (record?.position > position) record = record.previous
        if (record?.position !== Number(position)) return ''
        if (!digests.has(record)) digests.set(record, String(++lastDigest))
        return digests.get(record)
      }),
    async rewind(member, primary) {
      await change(primary, null, checkpoint)
      await change(member, 'rewind', function* (database) {
        const {data, machine} = database
        if (database.server) throw new Exit(`node ${member.node.id} is running, and must be stopped for this.`)
        machine.files.set('half-rewound', '')
        if (hasFixedModes) pointAt(database, member, null)
        yield* pause(database, 1000)
        const {wal} = sourceFor(database, member, primary).data
        // pg_rewind sees nothing to do on one timeline.
        if (!contains(wal, data.wal) && (hasFixedModes || wal.timeline !== data.wal.timeline))
          Object.assign(data, {wal, slotIds: new Set()})
        data.isStandby = true
        machine.files.delete('half-rewound')
      })
    },
  }

  return {
    ...real,
    server: {...real.server, ...server},
    configuration: {...real.configuration, ...configuration},
    replication: {...real.replication, ...replication},
    repair: {...real.repair, ...repair},
    inspecting: {...real.inspecting, check},
  }
}

/** Reads a `synchronous_standby_names`. */
export function namesIn(text) {
  const [count = 0, ...ids] = (text.match(/\d+/g) ?? []).map(Number)
  return {text, count, ids}
}

/** A moment inside a command, in which a fault can strike. */
function* pause({world, machine}, mostMs = 100) {
  world.changed()
  world.countEffect(null, machine)
  yield world.random.between(1, mostMs)
}

/** A client waits for a frozen server. */
function* session(database, timeoutMs) {
  if (database.server?.isFrozen && !(yield until(() => !database.server?.isFrozen, timeoutMs)))
    throw new Exit('', {isTimeout: true})
  if (!database.server) throw new Exit('could not connect to the server.')
}

/** Of all that a switchover checks first, only the logins can fail here. */
function check(member, {peers}) {
  const run = ({database, world}) => {
    const closed = peers.filter(({host}) => !world.network.isOpen(database.machine, world.machineAt(host)))
    const logins = closed.map(({id}) => ({id, peerId: id, error: 'timeout expired'}))
    return {files: [], logins, stalls: [], frozen: [], late: [], extra: '', extras: {}}
  }
  return member.site.read(command(null, run))
}

function probe(member, tree) {
  const run = ({database}) => (database.server?.isFrozen ? afterWaiting(database) : instanceOf(database, member, tree))
  function* afterWaiting(database) {
    yield QUERY_MS
    return instanceOf(database, member, tree)
  }
  return member.site.read(command(null, run), {timeoutMs: 2 * QUERY_MS})
}

function instanceOf(database, {cluster}, tree) {
  const {machine, world, data, server} = database
  if (!data || machine.files.has('half-rewound'))
    return {...tree.noInstance('missing'), keptCopy: !data && database.keptCopy ? 'now' : null}
  if (world.random.chance(0.5)) database.catchUp()
  const idOf = (other) => cluster.nodes.find(({host}) => host === other?.name)?.id ?? null
  const instance = tree.noInstance('whole')
  instance.build = cluster.software.label
  instance.running = server !== null
  instance.role = server?.role ?? (data.isStandby ? 'standby' : 'primary')
  instance.promoting = machine.files.has('promoting')
  instance.systemId = '1'
  instance.generation = data.wal.timeline
  instance.checkpoint = BigInt(data.wal.checkpoint)
  instance.walEnd = database.isPrimary && !database.answers ? null : BigInt(data.wal.position)
  instance.namedIds = data.conf.names.ids
  instance.sourceId = idOf((database.answers ? server : data).conf.source)
  if (database.answers) {
    instance.answering = true
    instance.version = cluster.software.version
    instance.position = BigInt(data.wal.position)
    instance.streamsFromId = idOf(database.upstream?.machine)
    instance.followerIds = database.followers.map((follower) => follower.machine.id)
    instance.slotIds = [...data.slotIds]
    instance.isBroken = database.divergedFrom() !== undefined
    instance.brokenBy = instance.isBroken ? 'diverged' : null
    instance.commitWait = {names: server.conf.names.text, lossy: null}
  }
  return instance
}
