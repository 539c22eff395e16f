import fc from 'fast-check'
import {expect, it} from 'vitest'
import {stringify} from 'yaml'
import {definition, keysOf} from '../../../src/spec/schema.js'
import {errorsOf, FILE, problemsOf, read, specText, valuesOf} from './support.js'

const RUNS = {seed: 26000, numRuns: 300}
const PUNCTUATION = fc.constantFrom(...' \t\n:-#&*!|>\'"%@`,[]{}?\\<~$'.split(''), ': ', '<<: ', '\n  ', '\n---\n')
const noise = fc.array(PUNCTUATION, {maxLength: 4}).map((parts) => parts.join(''))

const validSpec = fc
  .record({
    name: fc.stringMatching(/^[A-Za-z0-9][A-Za-z0-9._-]{0,20}$/),
    password: fc.string({minLength: 1}).filter((text) => !text.trim().startsWith('${')),
    port: fc.integer({min: 1024, max: 65_534}),
    settings: fc.dictionary(fc.stringMatching(/^[a-z][a-z_]{0,9}$/), fc.string()),
    standbys: fc.nat(5),
  })
  .map(({name, password, port, settings, standbys}) => ({
    global: {cluster_name: name, db_password: password, db_port: port, db_conf: settings},
    db_servers: Array.from({length: standbys + 1}, (_, n) => ({host: `db${n}`, role: n === 0 ? 'primary' : 'standby'})),
  }))

function expectOnlyLocatedProblems(text: string): void {
  const lines = text.split(/\r\n?|\n/).length
  for (const problem of problemsOf(text)) {
    expect(problem).toMatchObject({file: FILE, suggestion: expect.stringMatching(/\w/)})
    expect(problem.line).toBeGreaterThanOrEqual(1)
    expect(problem.line).toBeLessThanOrEqual(lines)
    expect(problem.message).not.toMatch(/undefined|\[object/)
  }
}

it('returns what was written, in block YAML, flow YAML and JSON alike', () => {
  const property = fc.property(validSpec, (source) => {
    const values = valuesOf(read(JSON.stringify(source)))
    const {cluster_name: name, db_password: dbPassword, db_conf: settings, db_port: port} = source.global
    expect(values).toMatchObject({
      name,
      dbPassword,
      settings,
      nodes: source.db_servers.map((node) => ({...node, port})),
    })
    expect(valuesOf(read(stringify(source)))).toEqual(values)
    expect(valuesOf(read(stringify(source, {collectionStyle: 'flow'})))).toEqual(values)
  })
  fc.assert(property, RUNS)
})

it('answers a damaged file with located problems, never a crash', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(6), noise), {minLength: 1, maxLength: 4})
  const property = fc.property(validSpec, edits, (source, changes) => {
    let text = stringify(source)
    for (const [seed, removed, inserted] of changes) {
      const at = seed % text.length
      text = text.slice(0, at) + inserted + text.slice(at + removed)
    }
    expectOnlyLocatedProblems(text)
  })
  fc.assert(property, {...RUNS, numRuns: 1000})
})

it('answers any value under any key with located problems, never a crash', () => {
  const keys = (...sections: string[]) => fc.constantFrom(...sections.flatMap((name) => keysOf(definition(name))))
  const leaf = fc.oneof(fc.jsonValue({maxDepth: 2}), fc.constantFrom('/a', 'primary', 'cascade_standby', 'a', 26000))
  const inner = fc.dictionary(keys('ssh', 'user', 'database'), leaf, {maxKeys: 3})
  const value = fc.oneof(leaf, inner, fc.array(fc.oneof(leaf, inner), {maxLength: 3}))
  const section = (name: string) => fc.dictionary(keys(name), value, {maxKeys: 6})
  const source = fc.record({global: section('global'), db_servers: fc.array(fc.oneof(section('server'), leaf))})
  fc.assert(
    fc.property(source, (data) => expectOnlyLocatedProblems(JSON.stringify(data, null, 1))),
    RUNS,
  )
})

it('never shows a password, whatever punctuation surrounds it', () => {
  const onOneLine = noise.filter((text) => !text.includes('\n'))
  const property = fc.property(onOneLine, onOneLine, (before, after) => {
    const problems = problemsOf(specText([`db_password: ${before}Hunter2${after}`]))
    expect(JSON.stringify(problems)).not.toMatch(/hunter2/i)
  })
  fc.assert(property, {...RUNS, numRuns: 1000})
})

it('refuses every key with one letter dropped', () => {
  const keys = keysOf(definition('global'))
  const typos = keys.flatMap((key) => [...key].map((_, at) => key.slice(0, at) + key.slice(at + 1)))
  for (const typo of typos.filter((each) => !keys.includes(each)))
    expect(errorsOf(specText([`${typo}: x`])), typo).toEqual([expect.stringMatching(/^3: .*Did you mean/)])
})
