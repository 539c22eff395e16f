import {describe, expect, it} from 'vitest'
import {survivorIn} from '../../../src/repository/directory/read-histories.js'
import {missingAfter} from '../../../src/repository/hole.js'
import {lineageIn} from '../../../src/repository/timelines.js'
import {segmentName} from '../../../src/engine/node/archive.js'

const SIZE = 2 ** 24
const name = (timeline, n) => segmentName(timeline, BigInt(n * SIZE), SIZE)
const run = (timeline, from, to) => Array.from({length: to - from + 1}, (_, index) => name(timeline, from + index))

/** Timeline 2 left timeline 1 in segment 3. Timeline 3 left it in segment 5, and timeline 5 left 4 in segment 9. */
const LISTING = [
  'timeline 00000002.history\n1\t0/3000100\tno recovery target specified\n',
  'timeline 00000003.history\n1\t0/5000100\tno recovery target specified\n',
  'timeline 00000005.history\n1\t0/5000100\tx\n\n3\t0/7000100\tx\n\n4\t0/9000100\tx\n',
].join('\n')

describe("the primary's lineage", () => {
  it.each([
    [1, [1]],
    [3, [1, 3]],
    [4, [1, 3, 4]],
    [6, [1, 3, 4, 5]],
    [null, [1, 3, 4, 5]],
  ])('for timeline %s is %j', (own, ids) => {
    const lineage = lineageIn(LISTING, own)
    expect(lineage.map(({id}) => id)).toEqual(ids)
    expect(lineage.at(-1).end).toBeNull()
  })

  it('is empty with no history file', () => expect(lineageIn('', 4)).toEqual([]))

  it('is, with no claim, an earlier one only if that long outlived the newest', () => {
    const survivor = (segment, minutes) => {
      const wal = new Map([...run(2, 3, 4).map((each) => [each, 0]), [segment, minutes * 60_000]])
      return survivorIn(lineageIn(LISTING, 2), wal, segment, SIZE)
    }
    expect([survivor(name(1, 6), 11), survivor(name(1, 6), 9), survivor(name(1, 2), 11)]).toEqual([1, null, null])
  })
})

describe('a hole', () => {
  const missing = (own, archived) => missingAfter(name(1, 2), archived, lineageIn(LISTING, own), SIZE)

  it('is not made by a stray that has gone further', () => {
    expect(missing(1, [...run(1, 2, 4), ...run(2, 8, 9)])).toEqual([])
  })

  it('is not hidden by what a fenced primary sent after the fork', () => {
    expect(missing(3, [...run(1, 2, 9), name(3, 5), name(3, 7)])).toEqual([name(3, 6)])
  })

  it('is found on both sides of a fork', () => {
    expect(missing(3, [name(1, 2), name(3, 6)])).toEqual([name(1, 3), name(1, 4), name(3, 5)])
  })
})
