/** The HA agent: `node agent.mjs SITE_DIR NODE_ID`. Each cycle senses, decides, acts and notes what changed. */
import {type ChildProcess, spawn, spawnSync} from 'node:child_process'
import {existsSync, readFileSync, rmSync, statSync, writeFileSync} from 'node:fs'
import {setTimeout as sleep} from 'node:timers/promises'
import {type Placed, synchronousNames} from '../../engine/member.js'
import {heldFileOf, stopScript} from '../../engine/node/postmaster.js'
import {isLoopback} from '../../spec/address.js'
import {RECORD_FILE} from '../../state/record.js'
import {decide, type Decision, freshMemory, type Operation, recentReports, type Senses} from '../decide.js'
import {haFile, haOf, publicPortOf, zoneOf} from '../places.js'
import {vipHelperOf, vipSecondsOf} from '../vip-helper.js'
import {Etcd} from './etcd.js'
import {JsonClient, readCredentials} from './https.js'
import {note, readPlace} from './journal.js'
import {Pulse} from './pulse.js'
import {arbiterAnswers, Background, Peers, Vip} from './senses.js'
import {servePeers, servePublic, type Snapshot} from './servers.js'

const STEP_DOWN_TIMEOUT_MS = 30_000
const CLAIM_EVERY_MS = 30_000
const META_EVERY_MS = 30_000

class Agent {
  readonly #pulse = new Pulse()
  readonly #peers: Peers
  readonly #etcd: Etcd | null
  readonly #vip: Vip
  readonly #lease = new Background<Senses['lease']>('unknown')
  readonly #arbiter = new Background<boolean | null>(null)
  readonly #claimed = new Background(0)
  #askedClaimMs = -Infinity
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

  async cycle(placed: Placed): Promise<void> {
    const senses = await this.#sense(placed)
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
      report: {...senses.self, hasVip: this.#vip.isHeld, hasGivenUp: memory.hasGivenUp, isShort: memory.isShort},
    }
    this.#record(this.#snapshot)
  }

  async #sense(placed: Placed): Promise<Senses> {
    const {node, cluster} = placed
    const ha = haOf(cluster)
    const patienceMs = ha.intervalMs / 4
    const [{synchronousNames: inForce, ...beat}] = await Promise.all([
      this.#pulse.take(placed, patienceMs, ha.lostTimeoutMs / 2),
      Promise.race([this.#peers.ask(placed), sleep(patienceMs)]),
    ])
    const [nowMs, peers] = [performance.now(), [...this.#peers.heard.values()]]
    const self = {
      ...beat,
      id: node.id,
      failovers: cluster.failovers,
      exclusions: cluster.exclusions,
      revision: cluster.revision,
      fencedIds: cluster.nodes.filter(({membership}) => membership === 'fenced').map(({id}) => id),
      isHeld: !['primary', 'standby'].includes(beat.server) && existsSync(heldFileOf(placed)),
      hasVip: this.#vip.isHeld,
      hears: recentReports({peers, nowMs, ha}).map(({id}) => id),
    }
    return {
      ...{...placed, ha, nowMs, self, peers},
      lease: this.#lease.within(ha.lostTimeoutMs / 3),
      arbiterAnswers: this.#arbiter.within(ha.lostTimeoutMs / 2 + 1000),
      hasStaleStandbys: inForce !== synchronousNames(placed),
      hasStaleClaim: this.#claimed.within(CLAIM_EVERY_MS) > cluster.failovers,
      isLocked: false,
      running: this.#child?.operation ?? null,
    }
  }

  #act(senses: Senses, {action, lease, vip, asksArbiter}: Decision): void {
    const etcd = this.#etcd
    this.#vip.tend(vip)
    if (etcd) this.#lease.start(() => etcd[lease]())
    if (etcd && senses.lease === 'mine' && senses.nowMs - this.#askedClaimMs > CLAIM_EVERY_MS) {
      this.#askedClaimMs = senses.nowMs
      this.#claimed.start(async () => (await etcd.read())?.claimed ?? 0)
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
    // A host that is silent or hung would only cost its deadlines, and one that is being rebuilt holds its own lock.
    const isUseful = (id: number): boolean =>
      operation === 'mend' ||
      !['joining', 'fenced'].includes(senses.cluster.nodes.find((each) => each.id === id)?.membership ?? '')
    const reachable = recentReports(senses)
      .filter(({id, server}) => server !== 'hung' && isUseful(id))
      .map(({id}) => `${id}=${this.#peers.heard.get(id)?.address}`)
    const child = spawn(haFile(senses, 'act'), [operation, ...reachable], {stdio: ['pipe', 'inherit', 'inherit']})
    this.#child = {operation, process: child}
    child.on('error', () => undefined).on('close', () => (this.#child = null))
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
  if (stamp !== recordStamp) [placed, recordStamp] = [readPlace(siteDir, Number(id)), stamp]
  if (!placed) break
  await agent.cycle(placed)
  await sleep(Math.max(0, began + haOf(placed.cluster).intervalMs - performance.now()))
}
process.exit(0)
