/** One stream of events, which goes to the operation's own log, and to wherever the log flags say. */
import {appendFileSync, mkdirSync} from 'node:fs'
import {dirname} from 'node:path'
import {messageOf, usageError} from '../errors.js'
import {redact} from '../secret.js'
import {newStamp} from '../text.js'
import {homePath} from './home.js'
import {LOG_LEVELS, type LogEvent, type LogFormat, type LogLevel, logLine} from './log-line.js'

interface Sink {
  path: string
  level: LogLevel
  format: LogFormat
  warn: (message: string) => void
}

export interface LogRequest {
  file?: string
  level?: LogLevel
  format?: LogFormat
}

const files = new Map<'operation' | 'requested', Sink>()
let onStderr: Pick<Sink, 'level' | 'format'> | undefined

/** Starts the log of an operation, and notes the operation in the history. */
export function openLog(operation: string, commandLine: string, warn: Sink['warn']): void {
  const now = new Date().toISOString()
  const path = homePath('log', `${newStamp()}-${operation}-${process.pid}.log`)
  try {
    mkdirSync(dirname(path), {recursive: true, mode: 0o700})
    appendFileSync(homePath('history'), redact(`${now}\t${commandLine}\t${path}\n`), {mode: 0o600})
  } catch (error) {
    return warn(`Going on without a log: ${messageOf(error)}`)
  }
  files.set('operation', {path, level: 'debug', format: 'text', warn})
  log(commandLine)
}

/** With a file, the terminal stays as it is. Without one, a level or a format turns stderr into the log. */
export function directLog(request: LogRequest, warn: Sink['warn']): void {
  const {file, level = 'info', format = 'text'} = request
  if (file === undefined) {
    if (request.level ?? request.format) onStderr = {level, format}
    return
  }
  try {
    mkdirSync(dirname(file), {recursive: true})
    appendFileSync(file, '', {mode: 0o600})
  } catch (error) {
    throw usageError('LOG_UNWRITABLE', `Cannot write the log file: ${messageOf(error)}.`, 'Check --log-file.')
  }
  files.set('requested', {path: file, level, format, warn})
}

export function isLoggingToStderr(): boolean {
  return onStderr !== undefined
}

/** Where the running operation is logged, if anywhere. */
export function logPath(): string | undefined {
  return files.get('operation')?.path
}

/** For what only someone who looks for a fault wants to read. */
export function log(text: string, ...details: string[]): void {
  logEvent({level: 'debug', text, details})
}

export function logEvent(event: LogEvent): void {
  const isWanted = (level: LogLevel): boolean => LOG_LEVELS.indexOf(event.level) >= LOG_LEVELS.indexOf(level)
  // No level hides the error that ends a command from the terminal.
  if (onStderr && (isWanted(onStderr.level) || isWanted('error'))) process.stderr.write(logLine(event, onStderr.format))
  for (const [key, {path, level, format, warn}] of files) {
    try {
      if (isWanted(level)) appendFileSync(path, logLine(event, format), {mode: 0o600})
    } catch (error) {
      // A full disk on the control machine must not stop a switchover.
      files.delete(key)
      warn(`Going on without a log: ${messageOf(error)}`)
    }
  }
}
