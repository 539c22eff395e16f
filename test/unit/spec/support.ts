import {mkdtempSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {onTestFinished} from 'vitest'
import {SpecError, type SpecProblem} from '../../../src/spec/problem.js'
import {readSpecText} from '../../../src/spec/read.js'
import type {ClusterSpec} from '../../../src/spec/types.js'

export const FILE = '/specs/config.yaml'

/** The given global lines start at line 3, and the nodes follow `db_servers:`, one a line. */
export function specText(global: string[] = [], nodes: string[] = ['host: 192.0.2.11']): string {
  const lines = ['global:', '  cluster_name: c1', ...global.map((line) => `  ${line}`), 'db_servers:']
  return [...lines, ...nodes.map((node) => `  - {${node}}`), ''].join('\n')
}

export function read(text: string): ClusterSpec {
  return readSpecText(text, FILE).spec
}

export function problemsOf(text: string): readonly SpecProblem[] {
  try {
    return readSpecText(text, FILE).warnings
  } catch (error) {
    if (error instanceof SpecError) return error.problems
    throw error
  }
}

/** Each as `LINE: message suggestion`. */
function summarise(text: string, severity: SpecProblem['severity']): string[] {
  const problems = problemsOf(text).filter((problem) => problem.severity === severity)
  return problems.map(({line, message, suggestion}) => `${line}: ${message} ${suggestion}`)
}

export const errorsOf = (text: string): string[] => summarise(text, 'error')
export const warningsOf = (text: string): string[] => summarise(text, 'warning')

/** The values of a spec, with its secrets revealed and without what names the file. */
export function valuesOf(spec: ClusterSpec): unknown {
  const json = JSON.stringify({...spec, file: undefined}, (_, value) => value?.written?.reveal() ?? value)
  return JSON.parse(json)
}

export function temporaryFile(content: string | Buffer): string {
  const folder = mkdtempSync(join(tmpdir(), 'ptk-spec-'))
  onTestFinished(() => rmSync(folder, {recursive: true}))
  writeFileSync(join(folder, 'config.yaml'), content)
  return join(folder, 'config.yaml')
}
