/** The HA agent: `node agent.mjs SITE_DIR NODE_ID`. Each cycle senses, decides, acts and notes what changed. */
import {type ChildProcess, spawn, spawnSync} from 'node:child_process'
import {existsSync, readFileSync, rmSync, statSync, writeFileSync} from 'node:fs'
import {setTimeout as sleep} from 'node:timers/promises'
import {recordIn} from '../../cluster/quorum/ledger.js'
import type {Placed} from '../../engine/member.js'
import {heldFileOf, stopScript} from '../../engine/node/postmaster.js'
import {isLoopback} from '../../spec/address.js'
import {RECORD_FILE} from '../../state/record.js'
import {zoneOf} from '../../state/zones.js'
import {decide} from '../decide.js'
import {type Decision, freshMemory, type Operation, type Senses} from '../decision.js'
import {haFile, haOf, publicPortOf} from '../places.js'
import {forAnyAgent, peersFor, type Readings, sensesOf} from '../senses.js'
import {vipHelperOf, vipSecondsOf} from '../vip-helper.js'
import {Etcd} from './etcd.js'
import {JsonClient, readCredentials} from './https.js'
import {keepLastSeen, note, readPlace} from './journal.js'
import {Pulse} from './pulse.js'
import {arbiterAnswers, Background, Peers, Vip} from './senses.js'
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
  readonly #lease = new Background<Senses['lease']>('unknown')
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
    placed: Placed,
    private readonly setUp: string,
  ) {
    const {node, cluster} = placed
    const ha = haOf(cluster)
    const credentials = readCredentials(haFile(placed, './'))
    this.#peers = new Peers(new JsonClient(credentials, false))
    this.#etcd = ha.mode === 'full' ? new Etcd(placed) : null
    this.#vip = new Vip(zoneOf(ha, node)?.vip ? vipHelperOf(placed) : null, 1000 * vipSecondsOf(ha))
    const current = (): Snapshot | null =>
      this.#snapshot && performance.now() - this.#snapshot.senses.nowMs < ha.lostTimeoutMs / 2 ? this.#snapshot : null
    const host = isLoopback(node.address) ? node.address : undefined
    servePublic(publicPortOf(ha, node.id), host, current)
    servePeers(publicPortOf(ha, node.id) + 1, host, credentials, current)
  }

  async cycle({hasRecord, ...placed}: Placed & {hasRecord: boolean}): Promise<void> {
    const senses = await this.#sense(placed, hasRecord)
    let {decision, memory} = decide(senses, this.#memory)
    // Asking for the lock takes a program, so an idle cycle does not.
    const isCalm =
      decision.action === 'none' && (senses.self.server === 'primary' || senses.self.isStreaming || senses.self.isHeld)
    const isLocked = (): boolean => spawnSync('flock', ['-n', '-s', this.siteDir, 'true']).status !== 0
    // A stop that was cut short has left its note beside a server that runs.
    const isUp = ['primary', 'standby'].includes(senses.self.server)
    if (isUp && existsSync(heldFileOf(placed)) && !isLocked()) rmSync(heldFileOf(placed), {force: true})
    if (!isCalm && isLocked()) ({decision, memory} = decide({...senses, isLocked: true}, this.#memory))
    this.#memory = memory
    this.#act(senses, decision)
    this.#snapshot = {
      senses,
      decision,
      report: forAnyAgent({
        ...senses.self,
        hasVip: this.#vip.isHeld,
        hasGivenUp: memory.hasGivenUp,
        isShort: memory.isShort,
      }),
    }
    this.#record(this.#snapshot)
  }

  async #sense(placed: Placed, hasRecord: boolean): Promise<Senses> {
    const ha = haOf(placed.cluster)
    const patienceMs = ha.intervalMs / 4
    const [beat] = await Promise.all([
      this.#pulse.take(placed, patienceMs, ha.lostTimeoutMs / 2),
      Promise.race([this.#peers.ask(placed), sleep(patienceMs)]),
    ])
    return sensesOf(placed, {
      beat,
      hasRecord,
      nowMs: performance.now(),
      peers: [...this.#peers.heard.values()],
      hasHeldFile: existsSync(heldFileOf(placed)),
      hasVip: this.#vip.isHeld,
      lease: this.#lease.within(ha.lostTimeoutMs / 3),
      arbiterAnswers: this.#arbiter.within(ha.lostTimeoutMs / 2 + 1000),
      ledger: this.#ledger.within(LEDGER_EVERY_MS),
      running: this.#child?.operation ?? null,
    })
  }

  #act(senses: Senses, {action, lease, vip, asksArbiter}: Decision): void {
    const etcd = this.#etcd
    this.#vip.tend(vip)
    if (etcd) this.#lease.start(() => etcd[lease]())
    // While it had no lease, a failover may have come.
    if (senses.lease !== 'mine') this.#askedLedgerMs = -Infinity
    if (etcd && senses.lease === 'mine' && senses.nowMs - this.#askedLedgerMs > LEDGER_EVERY_MS) {
      this.#askedLedgerMs = senses.nowMs
      this.#ledger.start(() => etcd.read().then((entry) => (entry && recordIn(entry)) ?? NO_ENTRY))
    }
    if (asksArbiter) this.#arbiter.start(() => arbiterAnswers(senses))
    if (action === 'abort') this.#child?.process.kill('SIGKILL')
    else if (action === 'step-down') this.#stepDown(senses)
    else if (action !== 'none') this.#begin(senses, action)
  }

  /** With no lock, since whoever holds one may be out of reach. Stopping a server is always safe. */
  #stepDown(placed: Placed): void {
    if (this.#steppingDown) return
    this.#steppingDown = spawn('/bin/sh', ['-c', stopScript(placed, 'immediate', STEP_DOWN_TIMEOUT_MS).text], {
      stdio: 'ignore',
    })
      .on('error', () => undefined)
      .on('close', () => (this.#steppingDown = null))
  }

  /** In a process of its own, which can be ended, and whose memory goes with it. */
  #begin(senses: Senses, operation: Operation): void {
    const {ids, stalledIds} = peersFor(senses, operation)
    const words = [...ids.map((id) => `${id}=${this.#peers.heard.get(id)?.address}`), `stalled=${stalledIds.join()}`]
    const child = spawn(haFile(senses, 'act'), [operation, ...words], {stdio: ['pipe', 'inherit', 'inherit']})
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

  #record({senses, decision, report}: Snapshot): void {
    const {action, reason} = decision
    // The pauses between the tries of one operation are no news.
    const news = action === 'none' ? reason.replace(/, but the (last try|\S+ is still running).*/, '') : reason
    if (news !== this.#said.history || !['none', 'step-down'].includes(action)) {
      note(senses, action, reason)
      this.#meta.isDue = true
    }
    const state = `${this.setUp} ${report.server} ${report.hears.length} ${senses.lease}\n${reason}\n`
    try {
      if (state !== this.#said.state) writeFileSync(haFile(senses, 'state'), state)
    } catch {
      // Only the set-up reads it.
    }
    this.#said = {history: news, state}
    if (senses.ha.meta && this.#meta.isDue && senses.nowMs - this.#meta.sentMs > META_EVERY_MS)
      this.#sendHistory(senses)
  }

  #sendHistory(senses: Senses): void {
    this.#meta = {isDue: false, sentMs: senses.nowMs}
    spawn(haFile(senses, 'act'), ['send-history'], {stdio: ['ignore', 'inherit', 'inherit']})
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
let [placed, recordStamp] = [readPlace(siteDir, Number(id)), '']
const agent = placed && new Agent(siteDir, placed, setUp)

// A new set-up ends the agent, and what runs it starts the new one.
while (agent && stampOf(setUpFile) === setUpStamp) {
  const began = performance.now()
  const stamp = stampOf(`${siteDir}/${RECORD_FILE}`)
  if (stamp !== recordStamp) {
    ;[placed, recordStamp] = [readPlace(siteDir, Number(id)), stamp]
    if (placed?.hasRecord) keepLastSeen(siteDir, placed.cluster)
  }
  if (!placed) break
  await agent.cycle(placed)
  await sleep(Math.max(0, began + haOf(placed.cluster).intervalMs - performance.now()))
}
process.exit(0)
