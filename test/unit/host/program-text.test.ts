import {execFileSync} from 'node:child_process'
import fc from 'fast-check'
import {expect, it} from 'vitest'
import {sh, shellProgram} from '../../../src/host/shell.js'
import {awkwardText} from '../../support/awkward-text.js'

const run = ({text}) => execFileSync('sh', ['-ec', text], {encoding: 'utf8'})

it('gives a program its values as text, whatever they look like', () => {
  const source = `: "\${word?}"\n# Given functions: with_list say\nprintf '<%s>' "$word"; with_list printf '<%s>'; say\n`
  const value = fc.oneof(awkwardText, fc.constantFrom('\n# a comment\n', '\n: "${word?}"\n', '\n}\n'))
  const property = fc.property(value, fc.array(value, {minLength: 1}), value, (word, list, inCode) => {
    const printed = run(shellProgram(source, {word, with_list: list, say: sh`printf '<%s>' ${inCode}`}))
    expect(printed).toBe([word, ...list, inCode].map((text) => `<${text}>`).join(''))
  })
  fc.assert(property, {seed: 1, numRuns: 50})
})

it('takes numbers, booleans, no words and no code', () => {
  const source = `: "\${n?}" "\${on?}" "\${off?}"\n# Given functions: with_none nothing\nnothing; with_none echo "$n,$on,$off"`
  expect(run(shellProgram(source, {n: 0.5, on: true, off: false, with_none: [], nothing: sh``}))).toBe('0.5,yes,\n')
})

it.each([
  [{check: sh`:`}, 'was not given its variable path'],
  [{path: sh`:`, check: sh`:`}, 'was not given its variable path'],
  [{path: '/', check: 'true'}, 'was not given its function check'],
  [{path: '/', check: sh`:`, typo: 1}, 'does not declare typo'],
])('refuses what the file does not declare: %#', (given, message) => {
  expect(() => shellProgram(': "${path?}"\n# Given functions: check\n', given)).toThrow(message)
})

it('keeps comments only in a file that is installed', () => {
  const body = '# Why.\n# shellcheck disable=SC2086 # a list\necho $a\n'
  expect(shellProgram(`#!/bin/sh\n${body}`).text).toBe(`#!/bin/sh\n${body}`)
  expect(shellProgram(`# shellcheck shell=sh\n${body}`).text).toBe('# shellcheck disable=SC2086 # a list\necho $a')
})
