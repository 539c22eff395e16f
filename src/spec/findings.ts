import {FILE_START, type Position, SpecError, type SpecProblem} from './problem.js'

export type Path = readonly (string | number)[]

const keyOf = (path: Path): string => path.join('\0')

/** `db_servers[1].db_port` */
export function label(path: Path): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`))
  return steps.join('').slice(1) || 'the spec'
}

/** Knows where each key of one file stands, and collects that file's problems. */
export class Findings {
  readonly #problems = new Map<string, SpecProblem>()
  readonly #positions = new Map<string, Position>()
  readonly #rejected = new Set<string>()

  constructor(readonly file: string) {}

  place(path: Path, position: Position): void {
    this.#positions.set(keyOf(path), position)
  }

  locate(path: Path): string {
    return `${this.file}:${this.#positionOf(path).line}`
  }

  /** Marks a value as already reported, so that no later check complains of what follows from it. */
  reject(path: Path): void {
    this.#rejected.add(keyOf(path))
  }

  isRejected(path: Path): boolean {
    return path.some((_, index) => this.#rejected.has(keyOf(path.slice(0, index + 1))))
  }

  error(where: Path | Position, message: string, suggestion: string): void {
    this.#add('error', where, message, suggestion)
  }

  warn(where: Path | Position, message: string, suggestion: string): void {
    this.#add('warning', where, message, suggestion)
  }

  /** For a problem that leaves nothing more to read. */
  fatal(where: Path | Position, message: string, suggestion: string): SpecError {
    this.error(where, message, suggestion)
    return this.toError()
  }

  toError(): SpecError {
    return new SpecError(this.#inFileOrder())
  }

  /** Returns the warnings, or throws if there is an error. */
  conclude(): SpecProblem[] {
    const problems = this.#inFileOrder()
    if (problems.some((problem) => problem.severity === 'error')) throw new SpecError(problems)
    return problems
  }

  #add(severity: SpecProblem['severity'], where: Path | Position, message: string, suggestion: string): void {
    const {line, column} = 'line' in where ? where : this.#positionOf(where)
    this.#problems.set(`${line}:${message}`, {severity, file: this.file, line, column, message, suggestion})
  }

  #positionOf(path: Path): Position {
    return this.#positions.get(keyOf(path)) ?? (path.length === 0 ? FILE_START : this.#positionOf(path.slice(0, -1)))
  }

  #inFileOrder(): SpecProblem[] {
    return [...this.#problems.values()].sort((a, b) => a.line - b.line || a.column - b.column)
  }
}
