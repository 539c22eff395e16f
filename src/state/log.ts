import {appendFileSync, mkdirSync} from 'node:fs'
import {dirname} from 'node:path'
import {messageOf} from '../errors.js'
import {homePath} from './home.js'
import {redact} from './secret.js'

let current: {path: string; warn: (message: string) => void} | undefined

/** Starts the log of an operation, and notes the operation in the history. */
export function openLog(operation: string, commandLine: string, warn: (message: string) => void): void {
  const now = new Date().toISOString()
  const path = homePath('log', `${now.replace(/[-:]|\.\d+/g, '')}-${operation}-${process.pid}.log`)
  current = {path, warn}
  append(homePath('history'), `${now}\t${commandLine}\t${path}\n`)
  log(commandLine)
}

/** Where the running operation is logged, if anywhere. */
export function logPath(): string | undefined {
  return current?.path
}

/** Does nothing unless an operation has opened a log. */
export function log(summary: string, ...details: string[]): void {
  if (!current) return
  const body = details.filter(Boolean).map((detail) => `${detail.trim().replace(/^/gm, '    ')}\n`)
  append(current.path, `${new Date().toISOString()} ${summary}\n${body.join('    --\n')}`)
}

function append(path: string, text: string): void {
  try {
    mkdirSync(dirname(path), {recursive: true, mode: 0o700})
    appendFileSync(path, redact(text), {mode: 0o600})
  } catch (error) {
    // A full disk on the control machine must not stop a switchover.
    const warn = current?.warn
    current = undefined
    warn?.(`Going on without a log: ${messageOf(error)}`)
  }
}
