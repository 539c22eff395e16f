import {EXIT, failure, PtkError} from '../errors.js'
import type {Hold, Host, RunOptions, RunResult} from './host.js'
import {claimScript, guardScript, LOCK_EXIT, type LockOwner, lockScript} from './lock.js'
import {type Script, shellWord} from './shell.js'

const LEFTOVER_PATIENCE_MS = 600_000
const ERROR_LINES = 12

export interface SiteOptions extends Pick<RunOptions, 'input' | 'timeoutMs' | 'secretOutput'> {
  /** Runs as root, or as the login where that cannot become root. By default a script runs as the database user. */
  asLogin?: boolean
  /** Turns a failure into a better message than the end of its stderr. */
  explain?: (result: RunResult) => PtkError | undefined
}

/** One cluster's place on one host: the directory with its record and its lock. All commands pass through here. */
export class Site {
  readonly #inner = new Map<string, Site>()
  #lock: {hold: Hold; token: string} | undefined

  constructor(
    readonly host: Host,
    readonly directory: string,
    /** Asked each time, since it is known for sure only once the record has been read. */
    private readonly user: () => string,
  ) {}

  /** A site inside this one, with a lock of its own, for long work that must not hold up the cluster. */
  inner(name: string): Site {
    const site = this.#inner.get(name) ?? new Site(this.host, `${this.directory}/${name}`, this.user)
    this.#inner.set(name, site)
    return site
  }

  get isLocked(): boolean {
    return this.#lock !== undefined
  }

  /** For scripts that change nothing. Gives stdout, and throws unless the script succeeds. */
  read(script: Script, options: SiteOptions = {}): Promise<string> {
    return this.#run(script, options)
  }

  /** Impossible without the lock, which a dry run never takes. */
  async change(script: Script, options: SiteOptions = {}): Promise<string> {
    if (!this.#lock) throw failure('NOT_LOCKED', `The cluster's lock on ${this.host.address} is not held.`)
    return this.#run(script, options, guardScript(this.directory, this.#lock.token))
  }

  /** Makes the directory, so that it can be locked. */
  async claim(): Promise<void> {
    await this.#run(claimScript(this.directory), {asLogin: true})
  }

  /** Does nothing if the directory does not exist. */
  async lock(owner: LockOwner, notify: (message: string) => void): Promise<void> {
    if (this.#lock) return
    let hold = await this.host.hold(lockScript(this.directory, owner, 0), 10_000)
    if (hold.result.exitCode === LOCK_EXIT.leftover) {
      await hold.release()
      const busy = shellWord(`${this.directory}/busy`)
      notify(
        `Waiting for a command that an earlier run left on ${this.host.address}. To end it, and this run too, run there: fuser -k ${busy}`,
      )
      hold = await this.host.hold(lockScript(this.directory, owner, LEFTOVER_PATIENCE_MS), LEFTOVER_PATIENCE_MS)
    }
    const {exitCode, stdout} = hold.result
    if (exitCode === 0) {
      this.#lock = {hold, token: owner.token}
      return
    }
    await hold.release()
    if (exitCode !== LOCK_EXIT.absent) throw lockError(this.host.address, exitCode, stdout)
  }

  async unlock(): Promise<void> {
    const hold = this.#lock?.hold
    this.#lock = undefined
    await hold?.release()
  }

  async #run(script: Script, {asLogin, explain, ...options}: SiteOptions, guard?: Script): Promise<string> {
    const result = await this.host.run(script, {...options, guard, user: asLogin ? undefined : this.user()})
    if (result.exitCode === 0) return result.stdout
    const {address} = this.host
    if (guard && result.exitCode === LOCK_EXIT.lost) {
      throw failure('LOCK_LOST', `This run lost the cluster's lock on ${address} to another operation.`)
    }
    const said = (result.stderr || result.stdout).split('\n').slice(-ERROR_LINES).join('\n')
    const code = /No space left on device/.test(said) ? 'DISK_FULL' : 'COMMAND_FAILED'
    throw explain?.(result) ?? failure(code, `On ${address}: ${said || `a command exited with ${result.exitCode}`}`)
  }
}

function lockError(address: string, exitCode: number, said: string): PtkError {
  if (exitCode === LOCK_EXIT.taken || exitCode === LOCK_EXIT.leftover) {
    const what = exitCode === LOCK_EXIT.taken ? 'Another operation holds' : 'A command of an earlier run still holds'
    const hint = 'Wait for it to end. The lock is free as soon as its ptk dies, or a minute after it goes silent.'
    return new PtkError(
      EXIT.locked,
      'LOCKED',
      `${what} the cluster on ${address}: ${said || 'it has just begun'}.`,
      hint,
    )
  }
  const hint = 'Log in as root, with sudo, or as the database user, and check that the disk has room.'
  return new PtkError(EXIT.refused, 'LOCK_FAILED', `Cannot lock the cluster on ${address}: ${said}`, hint)
}
