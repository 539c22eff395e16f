import {expect, it} from 'vitest'
import {isWrittenBy} from '../../../../src/repository/directory/read-histories.js'

const day = (number) => `2026-01-0${number}T00:00:00.000Z`
const reader = {id: 'mine', createdAt: day(3), where: 'c1/now'}
const current = {where: 'c1/now', createdAt: day(5)}

it.each([
  ['the present history', current, true],
  ['one with its id', {where: 'c1/old', createdAt: day(1), clusterId: 'mine'}, true],
  ['one with another id', {where: 'c1/old', createdAt: day(4), clusterId: 'other'}, false],
  ['one with no id from its own time', {where: 'c1/old', createdAt: day(4)}, true],
  ['one with no id from before its install', {where: 'c1/old', createdAt: day(2)}, false],
  ['one with no id that is newer than its own', {where: 'c1/new', createdAt: day(6)}, false],
  ['one with no id under another name', {where: 'c2/old', createdAt: day(4)}, false],
])('says whether a cluster wrote %s', (_, history, isOwn) => {
  expect(isWrittenBy(reader, history, [current, history])).toBe(isOwn)
})
