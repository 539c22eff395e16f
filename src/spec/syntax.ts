import {Composer, type CST, type Document, type ErrorCode, Lexer, LineCounter, Parser} from 'yaml'
import type {Findings} from './findings.js'
import {LIMITS} from './limits.js'
import {tooLarge} from './load-text.js'
import type {Position, SpecError} from './problem.js'

export interface ParsedYaml {
  documents: Document.Parsed[]
  positionAt: (offset: number) => Position
}

type Explanation = readonly [message: string, suggestion: string]

// Later syntax errors mostly follow from the first.
const MOST_SYNTAX_ERRORS = 5
const TAB_WIDTHS = [2, 4, 8]
const INDENT_WITH_TAB = /^[ -]*\t[ \t]*(?=[^\s#])/
const INDENT_WITH_WIDE_SPACE = /^ *[\u00a0\u3000]/

const QUOTE_IT = 'Put a value that holds punctuation in single quotes.'
const MISALIGNED: Explanation = [
  'the indentation is wrong here, or a quote or bracket is not closed.',
  'Start the keys of one block in the same column, and close each quote and bracket.',
]
const NOT_A_KEY: Explanation = [
  'this line is not of the form `key: value`.',
  'Put a plain colon and a space after the key, and align it with its neighbours.',
]

// What the line looks like often says more than the parser's error code.
const TELLTALES: [RegExp, Explanation][] = [
  [/^\s*```/, ['this line is a Markdown fence.', 'Remove the lines with ``` around the spec.']],
  [/^\s*\/\//, ['// does not start a comment here.', 'Start a comment with #.']],
  [
    /^[ -]*\w+(：|:[\u00a0\u3000])/,
    ['this key has a full-width colon, or an unusual space after its colon.', 'Retype both.'],
  ],
  [/^[^$[{]*[[{].*: \$\{/, ['inside braces or brackets, ${VARIABLE} needs quotes.', 'Write "${VARIABLE}".']],
]

// The parser's own messages quote the source, which may be a password.
const EXPLANATIONS: Partial<Record<ErrorCode, Explanation>> = {
  BAD_DQ_ESCAPE: ['a backslash in double quotes starts an escape, and this is not one.', 'Use single quotes.'],
  BAD_INDENT: MISALIGNED,
  BAD_SCALAR_START: ['this value starts with a character that YAML reserves.', QUOTE_IT],
  BLOCK_AS_IMPLICIT_KEY: [
    'a second key follows on this line, or the next line is indented too far.',
    'Give each key a line of its own, aligned with its neighbours. Quote a value that holds ": ".',
  ],
  MISSING_CHAR: [
    'a colon, dash, comma, quote or bracket is missing here, or the line is misaligned.',
    'Write `key: value` with a space after the colon, align it with its neighbours, and close each quote and bracket.',
  ],
  MULTILINE_IMPLICIT_KEY: NOT_A_KEY,
  TAB_AS_INDENT: ['this line is indented with a tab.', 'Indent with spaces.'],
}

export function nestedTooDeeply(findings: Findings, position: Position): SpecError {
  return findings.fatal(position, `this is nested more than ${LIMITS.depth} levels deep.`, 'Flatten it.')
}

/** Throws unless the text is YAML, or would be with spaces for its tabs. */
export function parseYaml(raw: string, findings: Findings): ParsedYaml {
  if (Buffer.byteLength(raw) > LIMITS.bytes) throw tooLarge(findings)
  const lines = raw.replace(/^\ufeff+/, '').split(/\r\n?|\n/)
  refuseUnreadableLines(lines, findings)
  const parsed = compose(lines, findings)
  if (isClean(parsed)) return parsed
  const withoutTabs = recoverFromTabs(lines, findings)
  if (withoutTabs) return withoutTabs
  reportSyntaxErrors(parsed, lines, findings)
  throw findings.toError()
}

function refuseUnreadableLines(lines: string[], findings: Findings): void {
  const binary = lines.findIndex((line) => line.includes('\0'))
  if (binary >= 0) {
    throw findings.fatal({line: binary + 1, column: 1}, 'this is not UTF-8 or UTF-16 text.', 'Save the spec as UTF-8.')
  }
  const pasted = lines.findIndex((line) => INDENT_WITH_WIDE_SPACE.test(line))
  if (pasted >= 0) {
    throw findings.fatal(
      {line: pasted + 1, column: 1},
      'this line is indented with no-break or full-width spaces, as text copied from a web page often is.',
      'Replace them with plain spaces throughout the file.',
    )
  }
}

function compose(lines: string[], findings: Findings): ParsedYaml {
  const counter = new LineCounter()
  counter.addNewLine(0)
  const positionAt = (offset: number): Position => {
    const {line, col} = counter.linePos(offset)
    return {line, column: col}
  }
  const parser = new Parser(counter.addNewLine)
  const tokens: CST.Token[] = []
  let lexemes = 0
  for (const lexeme of new Lexer().lex(lines.join('\n'))) {
    if (++lexemes > LIMITS.tokens) {
      const message = `the file has more than ${LIMITS.tokens} YAML tokens.`
      throw findings.fatal(positionAt(parser.offset), message, 'Check that -f names the spec.')
    }
    tokens.push(...parser.next(lexeme))
    // The composer recurses, so depth is checked before it runs. The stack also holds the document and one scalar.
    if (parser.stack.length > LIMITS.depth + 2) throw nestedTooDeeply(findings, positionAt(parser.offset))
  }
  tokens.push(...parser.end())
  // The failsafe schema keeps each scalar as typed; duplicate keys are found later, in linear time.
  const composer = new Composer({schema: 'failsafe', uniqueKeys: false, merge: false, resolveKnownTags: false})
  return {documents: [...composer.compose(tokens, true)], positionAt}
}

function isClean({documents}: ParsedYaml): boolean {
  return documents.every((document) => document.errors.length === 0)
}

/** Reports tabs, then reads the file as an editor would show it, so that its other problems come in the same round. */
function recoverFromTabs(lines: string[], findings: Findings): ParsedYaml | undefined {
  const isJson = /^\s*[[{]/.test(lines.join(''))
  if (isJson || !lines.some((line) => INDENT_WITH_TAB.test(line))) return undefined
  for (const [index, line] of lines.entries()) {
    if (!INDENT_WITH_TAB.test(line)) continue
    const position = {line: index + 1, column: line.indexOf('\t') + 1}
    findings.error(position, 'this line is indented with a tab.', 'Indent with spaces.')
  }
  for (const width of TAB_WIDTHS) {
    const spaced = lines.map((line) => line.replace(INDENT_WITH_TAB, (indent) => expandTabs(indent, width)))
    const parsed = compose(spaced, findings)
    if (isClean(parsed)) return parsed
  }
  throw findings.toError()
}

function expandTabs(indent: string, width: number): string {
  return indent.split('\t').reduce((done, part) => done + ' '.repeat(width - (done.length % width)) + part)
}

function reportSyntaxErrors({documents, positionAt}: ParsedYaml, lines: string[], findings: Findings): void {
  const reportedLines = new Set<number>()
  for (const error of documents.flatMap((document) => document.errors)) {
    const position = positionAt(error.pos[0])
    if (reportedLines.has(position.line)) continue
    findings.error(position, ...explain(error.code, lines[position.line - 1] ?? ''))
    if (reportedLines.add(position.line).size === MOST_SYNTAX_ERRORS) return
  }
}

function explain(code: ErrorCode, line: string): Explanation {
  const telltale = TELLTALES.find(([pattern]) => pattern.test(line))
  return (
    telltale?.[1] ??
    EXPLANATIONS[code] ?? ['this is not valid YAML.', `Check the indentation and the brackets. ${QUOTE_IT}`]
  )
}
