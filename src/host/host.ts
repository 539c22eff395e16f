import type {Readable} from 'node:stream'
import type {Secret} from '../secret.js'
import type {Script} from './shell.js'

export interface RunOptions {
  /** The OS user to run as. By default it is root where the login can become root, else the login user. */
  user?: string
  /** Standard input. Secrets travel here and nowhere else. */
  input?: string | Secret | Readable
  /** By default the spec's `exec_timeout`. The host ends the script when it passes. */
  timeoutMs?: number
  /** Keeps the output out of the log. */
  secretOutput?: boolean
  /** Shell code that runs first, outside the script's user and deadline. What it opens as fd 9 stays open meanwhile. */
  guard?: Script
}

/** Output comes without its trailing newlines. */
export interface RunResult {
  exitCode: number
  stdout: string
  stderr: string
}

/** A shell that lives while this process keeps talking to it. */
export interface Hold {
  result: RunResult
  release(): Promise<void>
}

/** Who commands run as on a host. */
export interface Access {
  login: string
  isRoot: boolean
  /** What sudo said, where it was tried and failed. */
  sudoError: string
}

export interface Host {
  readonly address: string
  access(): Promise<Access>
  /** Runs under `set -e` with `LC_ALL=C` and umask 077. Rejects only if the link fails or the deadline passes. */
  run(script: Script, options?: RunOptions): Promise<RunResult>
  /**
   * Runs the script as a function in a shell that then stays, so that the descriptors which it opened stay open.
   * The script answers by `return` and by setting `held`, which becomes the result's stdout.
   */
  hold(script: Script, timeoutMs: number): Promise<Hold>
  close(): void
}
