import {stripVTControlCharacters} from 'node:util'
import {Errors} from '@oclif/core'
import {EXIT, failure, messageOf, PtkError, usageError} from '../errors.js'
import {hasChangedAnything} from '../plan/changes.js'
import {redact} from '../secret.js'
import {isLoggingToStderr, logEvent} from '../state/log.js'
import {commandMeant} from './arguments.js'

/** Prints any error in the form that was asked for, and gives the exit code. */
export function reportError(thrown: unknown, asJson: boolean, commandIds: readonly string[] = []): number {
  if (thrown instanceof Errors.ExitError) return thrown.oclif.exit ?? 0
  const error = afterAnyChange(asPtkError(thrown, commandIds))
  const message = redact(error.exitCode === EXIT.refused ? withReassurance(error.message) : error.message)
  const hint = redact(error.hint)
  logEvent({level: error.code === 'INTERNAL_ERROR' ? 'panic' : 'error', text: message, details: [hint]})
  if (asJson) {
    process.stdout.write(`${JSON.stringify({error: {code: error.code, message, hint, ...error.details}}, null, 2)}\n`)
  } else if (!isLoggingToStderr()) {
    process.stderr.write(`Error: ${message}\n${hint && `${hint.replace(/^/gm, '  ')}\n`}`)
  }
  return error.exitCode
}

/** A refusal says that nothing was changed, so after a change it is a failure. */
function afterAnyChange(error: PtkError): PtkError {
  if (error.exitCode !== EXIT.refused || !hasChangedAnything()) return error
  return failure(error.code, error.message, error.hint).with(error.details)
}

function withReassurance(message: string): string {
  return `${message}${message.includes('\n') ? '\n' : ' '}Nothing was changed.`
}

function asPtkError(error: unknown, commandIds: readonly string[]): PtkError {
  if (error instanceof PtkError) return error
  if (error instanceof Errors.CLIError) {
    const message = stripVTControlCharacters(error.message).replace(/\s*See more help with --help\s*$/, '')
    const [, typed] = /^command (\S+) not found/i.exec(message) ?? []
    if (typed === undefined) return usageError('BAD_USAGE', message, 'See --help.')
    const meant = commandMeant(typed, commandIds)
    return usageError('BAD_USAGE', message.replaceAll(':', ' '), meant ? `Did you mean: ptk ${meant}` : 'See --help.')
  }
  return failure('INTERNAL_ERROR', `A bug in ptk: ${messageOf(error)}`, error instanceof Error ? error.stack : '')
}
