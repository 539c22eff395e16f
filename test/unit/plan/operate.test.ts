import {mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {afterAll, describe, expect, it} from 'vitest'
import {refusal} from '../../../src/errors.js'
import {operate} from '../../../src/plan/operate.js'
import {outlineOf} from '../../../src/plan/outline.js'
import {check, destructive, inParallel, planAgain, stepsOf} from '../../../src/plan/step.js'
import {Scope} from '../../../src/scope.js'

const home = mkdtempSync(join(tmpdir(), 'ptk-operate-'))
afterAll(() => rmSync(home, {recursive: true}))

const step = stepsOf()
const work = (title) => step('work', title, {title})
const planOf = (steps, warnings = []) => ({summary: 'A plan.', steps, warnings})
const withForecast = (...steps) => planOf([work('first'), planAgain(step('look', 'Look again', {}), planOf(steps))])

/** Runs `plans` in turn, the last one for every later look, and gives all that happened, in order. */
async function story({plans, later, answers = [], effects, ...invocation}) {
  const told = []
  const site = {
    isLocked: false,
    lock: async () => told.push('lock') && (site.isLocked = true),
    unlock: async () => site.isLocked && told.push('unlock') && (site.isLocked = false),
  }
  const ui = {
    canAsk: answers.length > 0,
    say() {},
    warn: (warning) => told.push(`warn ${warning}`),
    confirm: async ({steps}) => told.push(`ask ${steps.map(({title}) => title)}`) && answers.shift(),
    emit() {},
  }
  const operation = {
    sites: async () => [site],
    plan: async () => structuredClone(plans.length > 1 ? plans.shift() : plans[0]),
    effects: {work: async ({title}) => told.push(title), look: async () => later, ...effects},
    siteAt: () => site,
  }
  await new Scope({home})
    .run(() => operate({operation: 'test', commandLine: 'ptk test', ui, ...invocation}, operation))
    .catch((error) => told.push(`${error.exitCode} ${error.code}`))
  return told
}

describe('an operation', () => {
  it('asks with no lock held, and then plans afresh under the lock', async () => {
    expect(await story({plans: [planOf([work('a')])], answers: [true]})).toEqual(['ask a', 'lock', 'a', 'unlock'])
  })

  it('takes no lock and has no effect in a dry run', async () => {
    expect(await story({plans: [planOf([work('a')])], dryRun: true})).toEqual([])
  })

  it.each([
    ['a warning', planOf([work('a')], ['careful']), 'a'],
    ['a destructive step', planOf([destructive(work('a'))]), 'a'],
    ['another step', planOf([work('b')]), 'b'],
  ])('asks again about %s that appears after the confirmation', async (_, changed, title) => {
    const first = planOf([work('a')])
    const asked = ['ask a', 'lock', 'unlock', `ask ${title}`]
    expect(await story({plans: [first, changed], answers: [true, true]})).toEqual([...asked, 'lock', title, 'unlock'])
    expect(await story({plans: [first, changed], answers: [true, false]})).toEqual([...asked, '3 NOT_CONFIRMED'])
    expect(await story({plans: [changed], agreed: outlineOf(first)})).toEqual(['lock', 'unlock', '3 PLAN_CHANGED'])
  })

  it('refuses a step that nothing runs before it runs any', async () => {
    const plans = [planOf([work('a'), step('unknown', 'b', {})])]
    expect(await story({plans, yes: true})).toEqual(['lock', 'unlock', '1 INTERNAL_ERROR'])
  })

  it('is refused only if nothing has changed', async () => {
    const effects = {verify: () => Promise.reject(refusal('UNFIT', 'No.'))}
    const verify = check(step('verify', 'Verify', {}))
    expect((await story({plans: [planOf([verify, work('a')])], effects, yes: true})).at(-1)).toBe('3 UNFIT')
    expect((await story({plans: [planOf([work('a'), verify])], effects, yes: true})).at(-1)).toBe('1 UNFIT')
  })

  it('starts no step once it is cancelled, and lets those beside the last one end', async () => {
    const controller = new AbortController()
    const plans = [planOf([inParallel([work('a'), step('cancel', 'Cancel', {})]), work('b')])]
    const effects = {cancel: async () => controller.abort()}
    expect(await story({plans, effects, yes: true, signal: controller.signal})).toEqual([
      'lock',
      'a',
      'unlock',
      '1 INTERRUPTED',
    ])
  })
})

describe('planning again in mid-run', () => {
  const plans = [withForecast(work('expected'))]
  const asked = ['ask first,Look again,expected', 'lock', 'first']

  it('shows its forecast under the one confirmation, and then runs what it really planned', async () => {
    expect(await story({plans, later: planOf([work('real')]), answers: [true]})).toEqual([...asked, 'real', 'unlock'])
  })

  it('asks again, with no lock held, about a destructive step that was not forecast', async () => {
    const later = planOf([destructive(work('delete'))])
    const again = [...asked, 'unlock', 'ask delete']
    expect(await story({plans, later, answers: [true, true]})).toEqual([...again, 'lock', 'delete', 'unlock'])
    expect(await story({plans, later, answers: [true, false]})).toEqual([...again, '1 NOT_CONFIRMED'])
  })

  it('gives each warning once with -y', async () => {
    const later = planOf([work('real')], ['old', 'new'])
    const told = await story({plans: [{...plans[0], warnings: ['old']}], later, yes: true})
    expect(told).toEqual(['lock', 'warn old', 'first', 'warn new', 'real', 'unlock'])
  })
})

it("gives a step a node's record and nothing else of it, and an id of its own", () => {
  const member = {node: {id: 6001}, cluster: {name: 'c1'}, instance: {position: 1n}}
  const plan = planOf([step('stop', 'a', {member, others: [member]}), step('stop', 'b', {member}), work('c')])
  expect(JSON.parse(JSON.stringify(plan))).toEqual(plan)
  expect(outlineOf(plan).steps.map(({id, node}) => [id, node])).toEqual([
    ['stop:6001', 6001],
    ['stop:6001#2', 6001],
    ['work', null],
  ])
})
