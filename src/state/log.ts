/** The log of one call. It goes to whoever listens, and for a change also to a file in PTK_HOME. */
import {appendFileSync, mkdirSync, writeFileSync} from 'node:fs'
import {newStamp} from '../clock.js'
import {messageOf, type PtkError, systemCode} from '../errors.js'
import {currentScope, perScope} from '../scope.js'
import {redact} from '../secret.js'
import {homePath} from './home.js'
import {errorEvent, type LogEvent, logLine} from './log-line.js'

interface Sinks {
  file?: {path: string; warn: (message: string) => void}
  listener?: (event: LogEvent) => void
}

const sinks = perScope((): Sinks => ({}))

/** Starts the file, and notes the operation in the history. A call that runs several plans has one file. */
export function openLog(operation: string, commandLine: string, warn: (message: string) => void): void {
  if (!currentScope() || sinks().file) return
  try {
    const path = createLogFile(`${newStamp()}-${operation}-${process.pid}`)
    const line = `${new Date().toISOString()}\t${commandLine}\t${path}\n`
    appendFileSync(homePath('history'), redact(line), {mode: 0o600})
    sinks().file = {path, warn}
  } catch (error) {
    return warn(`Going on without a log: ${messageOf(error)}`)
  }
  log(commandLine)
}

/** Two calls of one process can start in the same second. */
function createLogFile(name: string): string {
  mkdirSync(homePath('log'), {recursive: true, mode: 0o700})
  for (let count = 1; ; count++) {
    const path = homePath('log', count === 1 ? `${name}.log` : `${name}-${count}.log`)
    try {
      writeFileSync(path, '', {flag: 'wx', mode: 0o600})
      return path
    } catch (error) {
      if (systemCode(error) !== 'EEXIST') throw error
    }
  }
}

/** It hears every level, with secrets masked. */
export function listenToLog(listener: (event: LogEvent) => void): void {
  sinks().listener = listener
}

/** Where the running operation is logged, if anywhere. */
export function logPath(): string | undefined {
  return sinks().file?.path
}

/** For what only someone who looks for a fault wants to read. */
export function log(text: string, ...details: string[]): void {
  logEvent({level: 'debug', text, details})
}

export function logEvent(event: LogEvent): void {
  sinks().listener?.({...event, text: redact(event.text), details: event.details?.map(redact)})
  append(event)
}

/** Only for the file, since the caller gets the error itself. */
export function logError(error: PtkError): void {
  append(errorEvent(error))
}

function append(event: LogEvent): void {
  const {file} = sinks()
  try {
    if (file) appendFileSync(file.path, logLine(event, 'text'), {mode: 0o600})
  } catch (error) {
    // A full disk on the control machine must not stop a switchover.
    delete sinks().file
    file?.warn(`Going on without a log: ${messageOf(error)}`)
  }
}
