import {stripVTControlCharacters} from 'node:util'
import {Errors} from '@oclif/core'
import {EXIT, type PtkError} from '../index.js'
import {asPtkError, errorEvent, redact, usageError} from '../library/front-end.js'
import {commandMeant} from './arguments.js'
import type {RequestedLog} from './log.js'

/** Prints any error in the form that was asked for, and gives the exit code. */
export function reportError(
  thrown: unknown,
  asJson: boolean,
  {log, commandIds = []}: {log?: RequestedLog; commandIds?: readonly string[]},
): number {
  if (thrown instanceof Errors.ExitError) return thrown.oclif.exit ?? 0
  const error = thrown instanceof Errors.CLIError ? asUsageError(thrown, commandIds) : asPtkError(thrown)
  const {code, exitCode, details} = error
  const message = redact(exitCode === EXIT.refused ? withReassurance(error.message) : error.message)
  const hint = redact(error.hint)
  log?.write(errorEvent({code, message, hint}))
  if (asJson) process.stdout.write(`${JSON.stringify({error: {code, message, hint, ...details}}, null, 2)}\n`)
  else if (!log?.isOnStderr) process.stderr.write(`Error: ${message}\n${hint && `${hint.replace(/^/gm, '  ')}\n`}`)
  return exitCode
}

function withReassurance(message: string): string {
  return `${message}${message.includes('\n') ? '\n' : ' '}Nothing was changed.`
}

function asUsageError(error: Errors.CLIError, commandIds: readonly string[]): PtkError {
  const message = stripVTControlCharacters(error.message).replace(/\s*See more help with --help\s*$/, '')
  const [, typed] = /^command (\S+) not found/i.exec(message) ?? []
  if (typed === undefined) return usageError('BAD_USAGE', message, 'See --help.')
  const meant = commandMeant(typed, commandIds)
  return usageError('BAD_USAGE', message.replaceAll(':', ' '), meant ? `Did you mean: ptk ${meant}` : 'See --help.')
}
