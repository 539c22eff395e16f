/** The HA agent: `node agent.mjs SITE_DIR NODE_ID`. Each cycle observation, decides, acts and notes what changed. */
import {type ChildProcess, spawn, spawnSync} from 'node:child_process'
import {existsSync, readFileSync, rmSync, statSync, writeFileSync} from 'node:fs'
import {setTimeout as sleep} from 'node:timers/promises'
import {recordIn} from '../cluster/quorum/ledger.js'
import type {NodeContext} from '../engine/member.js'
import {heldFileOf, stopScript} from '../engine/node/postmaster.js'
import {haFile, haOf, publicPortOf} from '../services/agent/node-places.js'
import {vipHelperOf, vipSecondsOf} from '../services/agent/vip-helper.js'
import {isLoopback} from '../spec/address.js'
import {RECORD_FILE} from '../state/record.js'
import {zoneOf} from '../state/zones.js'
import {decide} from './decide.js'
import {type AgentObservation, type Decision, freshMemory, type Operation} from './decision.js'
import {Etcd} from './etcd.js'
import {JsonClient, readCredentials} from './https.js'
import {keepLastSeen, note, readPlace} from './journal.js'
import {forAnyAgent, observationFrom, peersFor, type Readings} from './observation.js'
import {arbiterAnswers, Background, Peers, Vip} from './observer.js'
import {Pulse} from './pulse.js'
import {servePeers, servePublic, type Snapshot} from './servers.js'

const STEP_DOWN_TIMEOUT_MS = 30_000
/** Older than any record, so that the entry is written again. */
const NO_ENTRY = {term: -1, claimed: -1}
const LEDGER_EVERY_MS = 30_000
const META_EVERY_MS = 30_000

class Agent {
  readonly #pulse = new Pulse()
  readonly #peers: Peers
  readonly #etcd: Etcd | null
  readonly #vip: Vip
  readonly #lease = new Background<AgentObservation['lease']>('unknown')
  readonly #arbiter = new Background<boolean | null>(null)
  #ledger = new Background<Readings['ledger']>(null)
  #askedLedgerMs = -Infinity
  #memory = freshMemory(performance.now())
  #snapshot: Snapshot | null = null
  #child: {operation: Operation; process: ChildProcess} | null = null
  #steppingDown: ChildProcess | null = null
  #said = {history: '', state: ''}
  #meta = {isDue: false, sentMs: -Infinity}

  constructor(
    private readonly siteDir: string,
    context: NodeContext,
    private readonly setUp: string,
  ) {
    const {node, cluster} = context
    const ha = haOf(cluster)
    const credentials = readCredentials(haFile(context, './'))
    this.#peers = new Peers(new JsonClient(credentials, false))
    this.#etcd = ha.mode === 'full' ? new Etcd(context) : null
    this.#vip = new Vip(zoneOf(ha, node)?.vip ? vipHelperOf(context) : null, 1000 * vipSecondsOf(ha))
    const current = (): Snapshot | null =>
      this.#snapshot && performance.now() - this.#snapshot.observation.nowMs < ha.lostTimeoutMs / 2
        ? this.#snapshot
        : null
    const host = isLoopback(node.address) ? node.address : undefined
    servePublic(publicPortOf(ha, node.id), host, current)
    servePeers(publicPortOf(ha, node.id) + 1, host, credentials, current)
  }

  async cycle({hasRecord, ...context}: NodeContext & {hasRecord: boolean}): Promise<void> {
    const observation = await this.#observe(context, hasRecord)
    let {decision, memory} = decide(observation, this.#memory)
    // Asking for the lock takes a program, so an idle cycle does not.
    const isCalm =
      decision.action === 'none' &&
      (observation.self.server === 'primary' || observation.self.isStreaming || observation.self.isHeld)
    const isLocked = (): boolean => spawnSync('flock', ['-n', '-s', this.siteDir, 'true']).status !== 0
    // A stop that was interrupted has left its note beside a server that runs.
    const isUp = ['primary', 'standby'].includes(observation.self.server)
    if (isUp && existsSync(heldFileOf(context)) && !isLocked()) rmSync(heldFileOf(context), {force: true})
    if (!isCalm && isLocked()) ({decision, memory} = decide({...observation, isLocked: true}, this.#memory))
    this.#memory = memory
    this.#act(observation, decision)
    this.#snapshot = {
      observation,
      decision,
      report: forAnyAgent({
        ...observation.self,
        hasVip: this.#vip.isHeld,
        hasGivenUp: memory.hasGivenUp,
        isShort: memory.isShort,
      }),
    }
    this.#record(this.#snapshot)
  }

  async #observe(context: NodeContext, hasRecord: boolean): Promise<AgentObservation> {
    const ha = haOf(context.cluster)
    const patienceMs = ha.intervalMs / 4
    const [beat] = await Promise.all([
      this.#pulse.take(context, patienceMs, ha.lostTimeoutMs / 2),
      Promise.race([this.#peers.ask(context), sleep(patienceMs)]),
    ])
    return observationFrom(context, {
      beat,
      hasRecord,
      nowMs: performance.now(),
      peers: [...this.#peers.heard.values()],
      hasHeldFile: existsSync(heldFileOf(context)),
      hasVip: this.#vip.isHeld,
      lease: this.#lease.within(ha.lostTimeoutMs / 3),
      arbiterAnswers: this.#arbiter.within(ha.lostTimeoutMs / 2 + 1000),
      ledger: this.#ledger.within(LEDGER_EVERY_MS),
      running: this.#child?.operation ?? null,
    })
  }

  #act(observation: AgentObservation, {action, lease, vip, asksArbiter}: Decision): void {
    const etcd = this.#etcd
    this.#vip.tend(vip)
    if (etcd) this.#lease.start(() => etcd[lease]())
    // While it had no lease, a failover may have come.
    if (observation.lease !== 'mine') this.#askedLedgerMs = -Infinity
    if (etcd && observation.lease === 'mine' && observation.nowMs - this.#askedLedgerMs > LEDGER_EVERY_MS) {
      this.#askedLedgerMs = observation.nowMs
      this.#ledger.start(() => etcd.read().then((entry) => (entry && recordIn(entry)) ?? NO_ENTRY))
    }
    if (asksArbiter) this.#arbiter.start(() => arbiterAnswers(observation))
    if (action === 'abort') this.#child?.process.kill('SIGKILL')
    else if (action === 'step-down') this.#stepDown(observation)
    else if (action !== 'none') this.#begin(observation, action)
  }

  /** With no lock, since whoever holds one may be out of reach. Stopping a server is always safe. */
  #stepDown(context: NodeContext): void {
    if (this.#steppingDown) return
    this.#steppingDown = spawn('/bin/sh', ['-c', stopScript(context, 'immediate', STEP_DOWN_TIMEOUT_MS).text], {
      stdio: 'ignore',
    })
      .on('error', () => undefined)
      .on('close', () => (this.#steppingDown = null))
  }

  /** In a process of its own, which can be ended, and whose memory goes with it. */
  #begin(observation: AgentObservation, operation: Operation): void {
    const {ids, stalledIds} = peersFor(observation, operation)
    const words = [...ids.map((id) => `${id}=${this.#peers.heard.get(id)?.address}`), `stalled=${stalledIds.join()}`]
    const child = spawn(haFile(observation, 'act'), [operation, ...words], {stdio: ['pipe', 'inherit', 'inherit']})
    this.#child = {operation, process: child}
    child
      .on('error', () => undefined)
      .on('close', () => {
        this.#child = null
        // What was read from etcd before an operation may no longer be so.
        this.#ledger = new Background<Readings['ledger']>(null)
        this.#askedLedgerMs = -Infinity
      })
  }

  #record({observation, decision, report}: Snapshot): void {
    const {action, reason} = decision
    // The pauses between the tries of one operation are no news.
    const news = action === 'none' ? reason.replace(/, but the (last try|\S+ is still running).*/, '') : reason
    if (news !== this.#said.history || !['none', 'step-down'].includes(action)) {
      note(observation, action, reason)
      this.#meta.isDue = true
    }
    const state = `${this.setUp} ${report.server} ${report.hears.length} ${observation.lease}\n${reason}\n`
    try {
      if (state !== this.#said.state) writeFileSync(haFile(observation, 'state'), state)
    } catch {
      // Only the set-up reads it.
    }
    this.#said = {history: news, state}
    if (observation.ha.meta && this.#meta.isDue && observation.nowMs - this.#meta.sentMs > META_EVERY_MS)
      this.#sendHistory(observation)
  }

  #sendHistory(observation: AgentObservation): void {
    this.#meta = {isDue: false, sentMs: observation.nowMs}
    spawn(haFile(observation, 'act'), ['send-history'], {stdio: ['ignore', 'inherit', 'inherit']})
      .on('error', () => undefined)
      .on('close', (code) => (this.#meta.isDue ||= code !== 0))
  }
}

const [siteDir = '', id] = process.argv.slice(2)
const setUpFile = `${siteDir}/ha/set-up`
const setUp = readFileSync(setUpFile, 'utf8')
const stampOf = (file: string): string =>
  String(statSync(file, {throwIfNoEntry: false})?.ino) + statSync(file, {throwIfNoEntry: false})?.mtimeMs
const setUpStamp = stampOf(setUpFile)
let [context, recordStamp] = [readPlace(siteDir, Number(id)), '']
const agent = context && new Agent(siteDir, context, setUp)

// A new set-up ends the agent, and what runs it starts the new one.
while (agent && stampOf(setUpFile) === setUpStamp) {
  const began = performance.now()
  const stamp = stampOf(`${siteDir}/${RECORD_FILE}`)
  if (stamp !== recordStamp) {
    ;[context, recordStamp] = [readPlace(siteDir, Number(id)), stamp]
    if (context?.hasRecord) keepLastSeen(siteDir, context.cluster)
  }
  if (!context) break
  await agent.cycle(context)
  await sleep(Math.max(0, began + haOf(context.cluster).intervalMs - performance.now()))
}
process.exit(0)
