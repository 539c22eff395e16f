import {EXIT, PtkError} from '../errors.js'
import {counted} from '../text.js'

export interface Position {
  line: number
  column: number
}

export const FILE_START: Position = {line: 1, column: 1}

export interface SpecProblem extends Position {
  severity: 'error' | 'warning'
  file: string
  message: string
  suggestion: string
}

/** In the form that editors and CI logs turn into a link. */
export function formatProblem(problem: SpecProblem): string {
  const {file, line, column, severity, message, suggestion} = problem
  return `${file}:${line}:${column}: ${severity}: ${message}\n  ${suggestion}`
}

/** Carries the warnings too, since one of them may explain an error. */
export class SpecError extends PtkError {
  constructor(readonly problems: readonly SpecProblem[]) {
    const errors = problems.filter((problem) => problem.severity === 'error').length
    const heading = `${problems[0]?.file ?? 'the spec'} has ${counted(errors, 'error')}.`
    super(EXIT.usage, 'BAD_SPEC', [heading, ...problems.map(formatProblem)].join('\n'))
    this.details = {problems}
  }
}
