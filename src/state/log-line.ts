import type {Problem} from '../errors.js'
import {redact} from '../secret.js'

export const LOG_LEVELS = ['debug', 'info', 'warning', 'error', 'panic'] as const
export const LOG_FORMATS = ['text', 'json'] as const

export type LogLevel = (typeof LOG_LEVELS)[number]
export type LogFormat = (typeof LOG_FORMATS)[number]

export interface LogEvent {
  level: LogLevel
  text: string
  /** Such as a script and its output. */
  details?: string[]
  /** Where a command ran, and as whom. */
  place?: {host: string; user: string}
}

export function errorEvent({code, message, hint}: Problem): LogEvent {
  return {level: code === 'INTERNAL_ERROR' ? 'panic' : 'error', text: message, details: [hint]}
}

/** As text, the vendor's `INFO[time] [host][user] text`. Further lines are indented, so none can pass for an event. */
export function logLine({level, text, details = [], place}: LogEvent, format: LogFormat): string {
  const time = new Date().toISOString()
  // Masked first, since escaping or indenting would hide a secret from the search for it.
  const msg = redact(text)
  const parts = details.map((detail) => redact(detail).trim()).filter(Boolean)
  if (format === 'json')
    return `${JSON.stringify({level, time, ...place, msg, ...(parts.length > 0 && {details: parts})})}\n`
  const head = `${level.slice(0, 4).toUpperCase()}[${time}] ${place ? `[${place.host}][${place.user}] ` : ''}`
  return `${head}${[msg, parts.join('\n--\n')].filter(Boolean).join('\n').replaceAll('\n', '\n    ')}\n`
}
