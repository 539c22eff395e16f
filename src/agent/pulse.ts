/** Watches the local server through one client that stays, so that an idle cycle starts no program. */
import {type ChildProcess, spawn, spawnSync} from 'node:child_process'
import {readFileSync, statSync} from 'node:fs'
import {createInterface} from 'node:readline'
import type {CommitWait} from '../engine/engine.js'
import {engineNamed} from '../engine/index.js'
import type {NodeContext} from '../engine/member.js'
import {type PulseAnswer, readPulse} from '../engine/pulse.js'
import type {Report} from './decision.js'
import {Progress} from './progress.js'

export interface Beat extends Pick<Report, 'server' | 'role' | 'isStreaming'> {
  /** As of its last answer. */
  commitWait: CommitWait | null
  /** A primary that answers, but whose commits cannot finish through its own fault. */
  isStalled: boolean
  /** On a primary: the standbys that it streams to, and that answer for what it sends. */
  followerIds: number[]
}

export class Pulse {
  #client: ChildProcess | undefined
  #answer: (PulseAnswer & {atMs: number}) | undefined
  #progress = new Progress()
  /** Since when a question has been open. */
  #askedMs: number | undefined
  #onAnswer: (() => void) | undefined
  #filesRole: {stamp: string; role: Report['role']} | undefined

  /** Waits a moment for the answer, and otherwise goes by the last one. */
  async take(context: NodeContext, patienceMs: number, hungAfterMs: number): Promise<Beat> {
    const isRunning = serverRuns(context.node.dirs.data)
    if (isRunning) await this.#ask(context, patienceMs)
    else this.#hangUp()
    const isHung = performance.now() - (this.#askedMs ?? Infinity) > hungAfterMs
    const answer = this.#answer
    if (!answer) {
      const server = !isRunning ? 'stopped' : isHung ? 'hung' : 'starting'
      const unknown = {isStreaming: false, commitWait: null, isStalled: false, followerIds: []}
      return {server, role: this.#roleInFiles(context, server), ...unknown}
    }
    this.#filesRole = undefined
    const {isStalled, followerIds, isReceiverFrozen} = this.#progress.judge(answer, stateOf, answer.atMs, hungAfterMs)
    const role = answer.isStandby ? 'standby' : 'primary'
    return {
      server: isHung ? 'hung' : role,
      role,
      isStreaming: answer.isStandby && !isHung && answer.isStreaming && !isReceiverFrozen,
      commitWait: answer.commitWait,
      isStalled: isStalled && !isHung,
      followerIds: isHung ? [] : followerIds,
    }
  }

  async #ask(context: NodeContext, patienceMs: number): Promise<void> {
    const {server} = engineNamed(context.cluster.software.engine)
    if (!this.#client) {
      const client = spawn('/bin/sh', ['-c', `exec ${server.pulse.client(context).text}`], {
        stdio: ['pipe', 'pipe', 'pipe'],
      })
      let complaint = ''
      client.stdin.on('error', () => undefined)
      client.stderr.on('data', (text: Buffer) => (complaint += text.toString()))
      createInterface({input: client.stdout}).on('line', (line) => this.#settle(readPulse(line)))
      client.on('close', () => {
        if (this.#client !== client) return
        const askedMs = this.#askedMs
        this.#hangUp()
        // A login that times out is no answer, as a refusal is.
        if (complaint.includes('timeout expired')) this.#askedMs = askedMs
      })
      this.#client = client
      client.stdin.write(`${server.pulse.query}\n`)
    } else if (this.#askedMs === undefined) this.#client.stdin?.write(`${server.pulse.query}\n`)
    this.#askedMs ??= performance.now()
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, patienceMs)
      this.#onAnswer = (): void => {
        clearTimeout(timer)
        resolve()
      }
    })
  }

  #settle(answer: PulseAnswer | undefined): void {
    this.#answer = answer && {...answer, atMs: performance.now()}
    this.#askedMs = undefined
    this.#onAnswer?.()
  }

  #hangUp(): void {
    this.#client?.kill()
    this.#client = undefined
    this.#progress = new Progress()
    this.#settle(undefined)
  }

  /** Asked again whenever an operation has touched the files, since that takes a program. */
  #roleInFiles(context: NodeContext, state: string): Report['role'] {
    const {node, cluster} = context
    const stamp = `${state} ${cluster.revision} ${statSync(node.dirs.data, {throwIfNoEntry: false})?.mtimeMs}`
    if (this.#filesRole?.stamp !== stamp) {
      const {isStandby} = engineNamed(cluster.software.engine).server.bootFunctions(context)
      const script = `cd "$0" && [ -e PG_VERSION ] && ! ${isStandby.text}`
      const isPrimary = spawnSync('/bin/sh', ['-c', script, node.dirs.data], {stdio: 'ignore'}).status === 0
      this.#filesRole = {stamp, role: isPrimary ? 'primary' : 'standby'}
    }
    return this.#filesRole.role
  }
}

/** The letter that `ps` shows for a process or thread. */
function stateOf(pid: number): string {
  try {
    return /^State:\s*(\S)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? ''
  } catch {
    return ''
  }
}

/** As `isRunning` in the engines' shell code has it. */
function serverRuns(data: string): boolean {
  try {
    const pid = Number.parseInt(readFileSync(`${data}/postmaster.pid`, 'utf8'), 10)
    const [own, its] = [statSync(data), statSync(`/proc/${pid}/cwd`)]
    return own.ino === its.ino && own.dev === its.dev
  } catch {
    return false
  }
}
