export const EXIT = {failed: 1, usage: 2, refused: 3, locked: 4} as const

export type ExitCode = (typeof EXIT)[keyof typeof EXIT]

/** A failure that the user can act on. Anything else that is thrown is a bug. */
export class PtkError extends Error {
  constructor(
    readonly exitCode: ExitCode,
    /** Stable and upper-case, for scripts: `PORT_TAKEN`. */
    readonly code: string,
    message: string,
    readonly hint: string = '',
  ) {
    super(message)
  }

  /** Further fields for `--json`. */
  details: Record<string, unknown> = {}

  with(details: Record<string, unknown>): this {
    this.details = details
    return this
  }
}

/** Something went wrong part-way. */
export function failure(code: string, message: string, hint?: string): PtkError {
  return new PtkError(EXIT.failed, code, message, hint)
}

/** The command line or the spec is wrong. */
export function usageError(code: string, message: string, hint?: string): PtkError {
  return new PtkError(EXIT.usage, code, message, hint)
}

/** A check said no before anything was changed. */
export function refusal(code: string, message: string, hint?: string): PtkError {
  return new PtkError(EXIT.refused, code, message, hint)
}

export function interrupted(): PtkError {
  return failure('INTERRUPTED', 'Interrupted. What has begun on a host runs to its end.')
}

/** Anything else that is thrown is a bug. */
export function asPtkError(error: unknown): PtkError {
  if (error instanceof PtkError) return error
  return failure('INTERNAL_ERROR', `A bug in ptk: ${messageOf(error)}`, error instanceof Error ? error.stack : '')
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** The `code` of a Node.js system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined
}

/** One finding of a check. */
export interface Problem {
  code: string
  message: string
  hint: string
}

export function problemOf({code, message, hint}: PtkError): Problem {
  return {code, message, hint}
}

/** Refuses with every problem at once, so that one round of fixes is enough. */
export function refuseIfAny(problems: readonly Problem[]): void {
  const distinct = [...new Map(problems.map((problem) => [problem.message, problem])).values()]
  const [first] = distinct
  if (!first) return
  if (distinct.length === 1) throw asRefusal(first)
  const list = distinct.map((problem) => `- ${problem.message}\n  ${problem.hint}`).join('\n')
  throw refusal(first.code, `${distinct.length} checks failed.\n${list}`, 'Fix these and run the command again.')
}

/** For a failure that came before anything was changed. */
export function asRefusal({code, message, hint}: Problem): PtkError {
  return refusal(code, message, hint)
}

export function asFailure({code, message, hint}: Problem): PtkError {
  return failure(code, message, hint)
}
