import {readdirSync} from 'node:fs'
import {stripVTControlCharacters} from 'node:util'
import {describe, expect, it, onTestFinished, vi} from 'vitest'
import {LiveDisplay} from '../../../src/cli/live-display.js'
import {PlainDisplay} from '../../../src/cli/plain-display.js'
import {controlMachine, listen} from '../../support/local-ptk.js'
import {archiveOf, fileOf, scratch} from '../package/fixtures.js'

const stepOf = (title) => ({id: title, kind: title, node: null, title, destructive: false})
const run = (...titles) => ({type: 'run-started', steps: titles.map(stepOf)})
const [started, succeeded, failed] = ['started', 'succeeded', 'failed'].map((what) => (title) => ({
  type: `step-${what}`,
  step: stepOf(title),
}))
const done = (title) => [started(title), succeeded(title)]
const END = {type: 'run-ended'}

/** A run that asks in the step Look, and then has other steps, and a second run. */
const EVENTS = [
  ...[run('One', 'Look', 'Expected'), ...done('One'), started('Look'), END, succeeded('Look')],
  ...[run('One', 'Look', 'New', 'Last'), ...done('New'), ...done('Last'), END],
  ...[run('One', 'Never'), started('One'), failed('One'), END],
]

describe('the displays', () => {
  it('the plain one counts on after a question, and anew in a second run', () => {
    const lines = []
    const display = new PlainDisplay((line) => lines.push(line))
    EVENTS.forEach((event) => display.follow(event))
    expect(lines).toEqual(['[1/3] One', '[2/3] Look', '[3/4] New', '[4/4] Last', '[1/2] One', '[1/2] One: failed'])
  })

  it('the live one ends its list for a question, and leaves only the steps that ran', async () => {
    let frame = ''
    const write = vi.spyOn(process.stderr, 'write').mockImplementation((text) => {
      frame = stripVTControlCharacters(String(text)).trim() || frame
      return true
    })
    onTestFinished(() => write.mockRestore())
    const [display, lists] = [new LiveDisplay(), []]
    for (const event of EVENTS) {
      await display.follow(event)
      if (event === END) lists.push(frame.match(/[A-Z][a-z]+/g))
    }
    expect(lists).toEqual([['One', 'Look'], ['New', 'Last'], ['One']])
  })
})

it('--json has the plan beside the titles of its steps', async () => {
  const ptk = controlMachine()
  await ptk.ok(['cache', 'add', fileOf(archiveOf({a: 'a'}), 'a.tgz')])
  const {steps, plan} = await ptk.json(['cache', 'remove', 'a.tgz', '--dry-run'])
  expect(steps).toEqual([expect.stringContaining('a.tgz')])
  expect(plan).toEqual([
    {id: expect.any(String), kind: expect.any(String), node: null, title: steps[0], destructive: expect.any(Boolean)},
  ])
})

describe('a signal during a download', () => {
  async function interrupt(argsFor) {
    const temporary = scratch()
    const address = await listen((_, response) => response.writeHead(200, {'content-length': 9999}).write('a'))
    const child = controlMachine().spawn(argsFor(`http://${address}/a.tgz`), {TMPDIR: temporary})
    await expect.poll(() => readdirSync(temporary), {timeout: 30_000}).toHaveLength(1)
    child.kill('SIGINT')
    const result = await child
    expect(readdirSync(temporary)).toEqual([])
    return result
  }

  it('ends a change with the way to resume, and leaves no temporary file', async () => {
    const {exitCode, stdout} = await interrupt((url) => ['self', 'upgrade', '-p', url, '--dry-run', '--json'])
    const hint = expect.stringMatching(/^To continue, run: ptk self upgrade -p /)
    expect([exitCode, JSON.parse(stdout).error]).toMatchObject([1, {code: 'INTERRUPTED', hint}])
  })

  it('ends any other command as the signal would, and leaves none either', async () => {
    expect((await interrupt((url) => ['checkos', '-p', url])).signal).toBe('SIGINT')
  })
})
