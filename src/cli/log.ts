/** Where the log flags send the log. */
import {appendFileSync, mkdirSync} from 'node:fs'
import {dirname} from 'node:path'
import type {LogEvent} from '../index.js'
import {LOG_LEVELS, type LogFormat, type LogLevel, logLine, messageOf, usageError} from '../library/front-end.js'

export interface LogRequest {
  file?: string
  level?: LogLevel
  format?: LogFormat
}

/** With a file, the terminal stays as it is. Without one, a level or a format turns stderr into the log. */
export class RequestedLog {
  readonly isOnStderr: boolean
  readonly #level: LogLevel
  readonly #format: LogFormat
  #file: string | undefined

  constructor(
    {file, level, format}: LogRequest,
    private readonly warn: (message: string) => void,
  ) {
    this.isOnStderr = file === undefined && (level ?? format) !== undefined
    this.#level = level ?? 'info'
    this.#format = format ?? 'text'
    this.#file = file
    if (file !== undefined) create(file)
  }

  get isWanted(): boolean {
    return this.isOnStderr || this.#file !== undefined
  }

  write(event: LogEvent): void {
    const reaches = (level: LogLevel): boolean => LOG_LEVELS.indexOf(event.level) >= LOG_LEVELS.indexOf(level)
    // No level hides the error that ends a command from the terminal.
    if (this.isOnStderr && (reaches(this.#level) || reaches('error')))
      process.stderr.write(logLine(event, this.#format))
    if (this.#file === undefined || !reaches(this.#level)) return
    try {
      appendFileSync(this.#file, logLine(event, this.#format), {mode: 0o600})
    } catch (error) {
      // A full disk on the control machine must not stop a switchover.
      this.#file = undefined
      this.warn(`Going on without a log: ${messageOf(error)}`)
    }
  }
}

function create(file: string): void {
  try {
    mkdirSync(dirname(file), {recursive: true})
    appendFileSync(file, '', {mode: 0o600})
  } catch (error) {
    throw usageError('LOG_UNWRITABLE', `Cannot write the log file: ${messageOf(error)}.`, 'Check --log-file.')
  }
}
