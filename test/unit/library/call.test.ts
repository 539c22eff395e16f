import {getEventListeners} from 'node:events'
import {existsSync, readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {setImmediate as turn} from 'node:timers/promises'
import {describe, expect, it} from 'vitest'
import {loadSpec} from '../../../src/cluster/target.js'
import {failure, refusal} from '../../../src/errors.js'
import {makePlan, perform, PtkError, query, readSpec, runPlan} from '../../../src/index.js'
import {Call} from '../../../src/library/call.js'
import {Workspace} from '../../../src/package/workspace.js'
import {operateHere} from '../../../src/plan/operate.js'
import {check, stepsOf} from '../../../src/plan/step.js'
import {redact, Secret} from '../../../src/secret.js'
import {homePath} from '../../../src/state/home.js'
import {log, logPath, openLog} from '../../../src/state/log.js'
import {listen} from '../../support/local-ptk.js'
import {archiveOf, fileOf, scratch} from '../package/fixtures.js'

const add = (name) => ({operation: 'add-package', file: fileOf(archiveOf({a: name}), name)})
const namesIn = async (home) => (await query({query: 'packages'}, {home})).map(({name}) => name)
const errorOf = (promise) =>
  promise.then(
    () => null,
    (error) => error,
  )

describe('two calls at once', () => {
  it('each have their own home, events and log', async () => {
    const calls = ['a.tgz', 'b.tgz'].map((name) => ({name, home: scratch(), heard: []}))
    await Promise.all(
      calls.map(({name, home, heard}) =>
        perform(add(name), {
          home,
          yes: true,
          onEvent: (event) => void heard.push(event.type),
          onLog: ({text}) => heard.push(text),
        }),
      ),
    )
    for (const {name, home, heard} of calls) {
      expect(await namesIn(home)).toEqual([name])
      const first = 'add-package, through the library'
      expect(heard).toEqual([first, 'run-started', `Step: Copy ${name}`, 'step-started', 'step-succeeded', 'run-ended'])
    }
  })

  it('write two files in one home, also in the same second', async () => {
    const home = scratch()
    const logging = (text) =>
      Call.once({home}, async ({ui}) => {
        openLog('stop', text, ui.warn)
        await turn()
        log(`${text} again`)
        return logPath()
      })
    const texts = (await Promise.all([logging('one'), logging('two')])).map((path) => readFileSync(path, 'utf8'))
    expect(texts.map((text) => text.match(/one|two/g))).toEqual([
      ['one', 'one'],
      ['two', 'two'],
    ])
  })

  it('can download one package into one home', async () => {
    const [home, bytes, waiting] = [scratch(), archiveOf({a: 'a'}), []]
    // Neither download ends before both have begun.
    const address = await listen((request, response) => {
      if (request.url !== '/a.tgz') return response.writeHead(404).end()
      response.writeHead(200, {'content-length': bytes.length}).write(bytes.subarray(0, 20))
      if (waiting.push(response) === 2) for (const each of waiting) each.end(bytes.subarray(20))
    })
    const download = () => perform({operation: 'download', url: `http://${address}/a.tgz`}, {home, yes: true})
    for (const {details} of await Promise.all([download(), download()]))
      expect(readFileSync(details.path)).toEqual(bytes)
    expect(await namesIn(home)).toEqual(['a.tgz'])
  })

  it('leave nothing behind for a later one', async () => {
    const home = scratch()
    await Call.once({home}, async ({ui}) => openLog('stop', new Secret('tr0ub4dor').reveal(), ui.warn))
    const later = await Call.once({}, async () => [logPath(), redact('tr0ub4dor'), homePath() === home])
    expect(later).toEqual([undefined, 'tr0ub4dor', false])
  })
})

it('masks a secret in all that it tells, also one that was made elsewhere', async () => {
  const [home, heard, secret] = [scratch(), [], new Secret('tr0ub4dor')]
  const hear = (what) => (heard.push(JSON.stringify(what)), true)
  const error = await errorOf(
    Call.once({home, onEvent: hear, onLog: hear, confirm: hear}, async ({ui}) => {
      const text = `a ${secret.reveal()}`
      const step = {id: 'a', kind: 'a', node: null, title: text, destructive: false}
      openLog('stop', text, ui.warn)
      ui.say(text)
      ui.warn(text)
      log('ran', text)
      await ui.confirm({summary: text, warnings: [text], steps: [step]})
      await ui.emit({type: 'run-started', steps: [step]})
      await ui.emit({type: 'step-progress', step, text})
      throw failure('BROKEN', text, text)
    }),
  )
  const files = ['history', ...readdirSync(join(home, 'log')).map((name) => `log/${name}`)]
  const told = [...heard, error.stack, error.hint, ...files.map((name) => readFileSync(join(home, name), 'utf8'))]
  expect(told).toHaveLength(13)
  for (const text of told) expect([text.includes('a ***'), text.includes('tr0ub4dor')], text).toEqual([true, false])
})

describe('an error', () => {
  const step = stepsOf()
  const refuseAfter = (action) =>
    errorOf(
      Call.once({home: scratch()}, async (call) => {
        const invocation = {operation: 'a', commandLine: 'a', yes: true, ui: call.ui, onChange: () => call.noteChange()}
        const plan = async () => ({summary: '', steps: [action]})
        await operateHere(invocation, {plan, effects: {act: async () => undefined}})
        throw refusal('TOO_LATE', 'No.')
      }),
    )

  it('is no refusal once something has changed', async () => {
    expect(await refuseAfter(check(step('act', 'Look', {})))).toMatchObject({exitCode: 3, code: 'TOO_LATE'})
    expect(await refuseAfter(step('act', 'Change', {}))).toMatchObject({exitCode: 1, code: 'TOO_LATE'})
  })

  it.each([
    ['a bug', () => Call.once({}, () => Promise.reject(new TypeError('x'))), 'INTERNAL_ERROR'],
    ['an unknown operation', () => makePlan({operation: 'toString'}), 'BAD_USAGE'],
    ['an unknown query', () => query({query: 'none'}), 'BAD_USAGE'],
    ['no cluster', () => makePlan({operation: 'stop'}), 'BAD_USAGE'],
    [
      'an unknown cluster',
      () => makePlan({operation: 'stop', cluster: {name: 'c'}}, {home: scratch()}),
      'CLUSTER_UNKNOWN',
    ],
    ['no plan', () => runPlan({operation: 'stop', cluster: {name: 'c'}}), 'BAD_USAGE'],
  ])('is a PtkError for %s', async (_, call, code) => {
    const error = await errorOf(call())
    expect([error instanceof PtkError, error.code]).toEqual([true, code])
  })

  it('in a listener does not stop the run', async () => {
    const home = scratch()
    const broken = () => {
      throw new Error('broken')
    }
    await perform(add('a.tgz'), {home, yes: true, onLog: broken, onEvent: async () => broken()})
    expect(await namesIn(home)).toEqual(['a.tgz'])
  })
})

describe('a plan', () => {
  const CLEAN = {operation: 'clean-cache'}
  const homeWith = async (name, home = scratch()) => (await perform(add(name), {home, yes: true}), home)

  it('changes nothing until it is run, and is run from its JSON with no question', async () => {
    const home = await homeWith('a.tgz')
    const plan = JSON.parse(JSON.stringify(await makePlan(CLEAN, {home})))
    expect(await namesIn(home)).toEqual(['a.tgz'])
    expect(await runPlan(plan, {home})).toMatchObject({changed: true, plan: {steps: plan.steps}})
    expect(await namesIn(home)).toEqual([])
  })

  it('is refused once it would do more', async () => {
    const home = await homeWith('a.tgz')
    const plan = await makePlan(CLEAN, {home})
    await homeWith('b.tgz', home)
    expect(await errorOf(runPlan(plan, {home}))).toMatchObject({exitCode: 3, code: 'PLAN_CHANGED'})
    expect(await namesIn(home)).toEqual(['a.tgz', 'b.tgz'])
  })

  it('is refused once a file that it names has changed, though its steps have not', async () => {
    const [home, request] = [scratch(), add('a.tgz')]
    const plan = await makePlan(request, {home})
    writeFileSync(request.file, archiveOf({a: 'other'}))
    expect((await makePlan(request, {home})).steps).toEqual(plan.steps)
    expect(await errorOf(runPlan(plan, {home}))).toMatchObject({exitCode: 3, code: 'PLAN_CHANGED'})
    expect(await namesIn(home)).toEqual([])
  })

  it.each([
    [{}, 'CONFIRMATION_NEEDED'],
    [{confirm: () => false}, 'NOT_CONFIRMED'],
    [{confirm: () => 'no'}, 'NOT_CONFIRMED'],
  ])('is not run without consent', async (options, code) => {
    const home = await homeWith('a.tgz')
    expect(await errorOf(perform(CLEAN, {home, ...options}))).toMatchObject({exitCode: 3, code})
    expect(await namesIn(home)).toEqual(['a.tgz'])
  })

  it('is not run once it is cancelled, also while a question is open', async () => {
    const [home, cancel] = [await homeWith('a.tgz'), new AbortController()]
    const confirm = () => new Promise(() => setImmediate(() => cancel.abort()))
    for (const options of [{confirm}, {yes: true}]) {
      const error = await errorOf(perform(CLEAN, {home, signal: cancel.signal, ...options}))
      expect(error).toMatchObject({exitCode: 1, code: 'INTERRUPTED'})
    }
    expect(await namesIn(home)).toEqual(['a.tgz'])
  })
})

it('removes its temporary files at its end, and at once when it is cancelled', async () => {
  const cancel = new AbortController()
  const options = {signal: cancel.signal}
  expect(existsSync(await Call.once(options, async () => new Workspace().directory))).toBe(false)
  expect(getEventListeners(cancel.signal, 'abort')).toEqual([])
  const seen = []
  const cancelled = Call.once(options, async () => {
    const {directory} = new Workspace()
    seen.push(existsSync(directory))
    cancel.abort()
    seen.push(existsSync(directory))
  })
  expect([(await errorOf(cancelled)).code, seen]).toEqual(['INTERRUPTED', [true, false]])
})

describe('a spec', () => {
  const specOf = (global) => {
    const file = join(scratch(), 'c.yaml')
    writeFileSync(file, JSON.stringify({global: {cluster_name: 'c', ...global}, db_servers: [{host: '192.0.2.1'}]}))
    return file
  }

  it('is given as JSON, with its warnings and no secret', async () => {
    const spec = await readSpec(specOf({db_password: 'Tr0ub4dor-3'}))
    expect(JSON.parse(JSON.stringify(spec))).toEqual(spec)
    expect(spec).toMatchObject({name: 'c', nodes: [{id: 6001, role: 'primary'}], warnings: [{severity: 'warning'}]})
    expect(JSON.stringify(spec)).not.toContain('Tr0ub4dor')
  })

  it('with an error says where', async () => {
    const error = await errorOf(readSpec(specOf({db_port: 'x'})))
    expect(error).toMatchObject({exitCode: 2, code: 'BAD_SPEC', details: {problems: [{line: 1}]}})
  })

  it('has its warnings shown once in each call', async () => {
    const [file, heard] = [specOf({db_password: 'Tr0ub4dor-3'}), []]
    const twice = async ({ui}) => [await loadSpec(file, ui), await loadSpec(file, ui)]
    for (const call of [1, 2]) await Call.once({onEvent: ({level}) => void heard.push([call, level])}, twice)
    expect(heard).toEqual([
      [1, 'warning'],
      [2, 'warning'],
    ])
  })
})
