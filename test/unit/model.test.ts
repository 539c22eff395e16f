import {describe, expect, it} from 'vitest'
import {LARGE_MUTATIONS, LARGE_SCOPES, MUTATIONS, SMALL_SCOPES} from '../model/scopes.js'
import {missingProgram, search} from '../model/spin.js'

const IS_LARGE = process.env.PTK_TEST_MODEL === 'large'
const KINDS_OF_OPERATION = [
  'added',
  'readmitted',
  'removed',
  'raisedK',
  'loweredK',
  'wentAlone',
  'changedConfirmers',
  'switchedOver',
  'failedOver',
  'refreshed',
]

describe('the model of who may confirm a commit', {timeout: IS_LARGE ? 3_600_000 : 600_000}, () => {
  if (missingProgram) {
    it('needs Spin and a C compiler', (context) => {
      const reason = `${missingProgram} is missing: run scripts/setup-tests.sh`
      if (process.env.CI) throw new Error(reason)
      context.skip(reason)
    })
    return
  }

  const scopes = Object.entries(IS_LARGE ? LARGE_SCOPES : SMALL_SCOPES)
  it.for(scopes)('keeps the promise with %s', async ([name, switches], {signal}) => {
    const result = await search(switches, {signal, ...(IS_LARGE && {optimize: 2, slotBits: 26})})
    expect(result.violations, result.story).toEqual([])
    expect(result, result.report).toMatchObject({errorCount: 0, isComplete: true})
    console.log(`${name}: ${result.states} states`)
  })

  const mutations = Object.entries(IS_LARGE ? LARGE_MUTATIONS : MUTATIONS)
  it.for(mutations)('breaks the promise when %s', async ([, switches], {signal}) => {
    const result = await search(switches, {signal, optimize: IS_LARGE ? 1 : 0})
    expect(result.violations, result.report).toEqual([expect.stringMatching(/^(commitIsLost|twoNodesAcknowledge)$/)])
    expect(result.isComplete).toBe(false)
    expect(result.story).toContain('operation 2')
  })

  it('completes each kind of operation, and acknowledges a commit afterwards', async ({signal}) => {
    const {violations} = await search({PROGRESS: 1, AT_ONCE: 1}, {signal, optimize: 0, allViolations: true})
    expect(violations.toSorted()).toEqual(KINDS_OF_OPERATION.toSorted())
  })
})
