/**
 * Takes secrets out of text without knowing them. Where a secret ends cannot be told, since each language quotes in its
 * own way, so everything from its start to the end of the line or the log entry goes.
 */
import {redact} from '../secret.js'

const MASK = '***'
const PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----[^]*?(?:-----END [A-Z ]*PRIVATE KEY-----|$)/g

/** What a secret follows. */
const LEADS = [
  /pass(?:word|wd|phrase)s?(?![\w-]| authentication failed| supplied)/,
  /secret|(?:token|pwd|[_-]pass|[_-]key)(?= ?=)|\bidentified\b|\bsshpass\b/,
  /:\/\/[^\s/@:[]{0,200}:(?!\d+(?:[/,\s"']|$))/,
]
/** How one begins: a hash, a password that ptk made, a token of `ptk encrypt`, or one that is already masked. */
const SHAPES = /(?=SCRAM-SHA-256\$|(?:md5|sha256|sm3)[0-9a-f]{32}|\bPk7[\w-]{28}|ptk-v\d+\.|\*\*\*)/
/** In a log: any literal of SQL, and where a server echoes a statement, a connection string or a command. */
const ECHOES = [
  /(?=(?<![a-z])'|\b[bnex]'|\$(?:[a-z_]\w{0,62})?\$)/,
  /at or near|missing "=" after|invalid connection option|command was:|command(?= ")|(?:_command|\.\w{1,63})" changed to/,
]

const IN_TEXT = anyOf([...LEADS, SHAPES])
const IN_LOG = anyOf([...LEADS, SHAPES, ...ECHOES])
const SECRET_NAME = /(?:passw(?:or)?d|passphrase|pwd|[._-]pass|token|key|credential)s?$|secret/i
const ASSIGNMENT = /^([#\s]*(?:ptk: )?([\w.]+)(?:\s*=\s*|\s+(?=')))([^]*)/

function anyOf(patterns: readonly RegExp[]): RegExp {
  return new RegExp(patterns.map(({source}) => source).join('|'), 'i')
}

function cut(entry: string, from: RegExp): string {
  const found = from.exec(entry)
  if (!found) return entry
  const end = found.index + found[0].length
  return entry.slice(end).trim() === '' ? entry : `${entry.slice(0, end)}${found[0] && ' '}${MASK}`
}

function withoutKnown(text: string): string {
  return redact(text).replace(PRIVATE_KEY, MASK)
}

/** For a message, or a line of a file. */
export function scrubText(text: string): string {
  return cut(withoutKnown(text), IN_TEXT)
}

export function scrubStatement(text: string): string {
  return cut(withoutKnown(text), IN_LOG)
}

/** An entry goes on for as long as its lines are indented. */
export function scrubLog(text: string): string {
  return withoutKnown(text)
    .split(/\n(?![\t \n])/)
    .map((entry) => cut(entry, IN_LOG))
    .join('\n')
}

/** A command can take a password under any flag, so only its program stays. */
export function scrubSetting(name: string, value: string): string {
  if (/^(?:''|on|off)?(?:\s+#.*)?$/.test(value)) return value
  if (SECRET_NAME.test(name)) return MASK
  if (!/_command$/i.test(name)) return scrubText(value)
  return `${/^'?[\w/.-]+ /.exec(withoutKnown(value))?.[0] ?? ''}${MASK}`
}

/** For a file of settings or of hba lines, which a backslash continues. */
export function scrubConf(text: string): string {
  const scrubLine = (line: string): string => {
    const [, start, name = '', value = ''] = ASSIGNMENT.exec(line) ?? []
    return start === undefined ? scrubText(line) : start + scrubSetting(name, value)
  }
  return withoutKnown(text)
    .split(/(?<!\\\r?)\n/)
    .map(scrubLine)
    .join('\n')
}

/** Each text is judged as a setting under its key. */
export function scrubbedJson(value: unknown): string {
  const scrub = (key: string, item: unknown): unknown => (typeof item === 'string' ? scrubSetting(key, item) : item)
  return `${JSON.stringify(value, scrub, 2)}\n`
}
