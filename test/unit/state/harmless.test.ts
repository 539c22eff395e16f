import {expect, it} from 'vitest'
import {isHarmless} from '../../../src/state/harmless.js'
import {recordOf} from '../cluster/fake-cluster.js'

const withDirs = (dirs) => ({nodes: recordOf([{}]).nodes.map((node) => ({...node, dirs: {...node.dirs, ...dirs}}))})

it.each([
  [{}, true],
  [withDirs({data: '/srv/my data'}), true],
  [{user: 'root'}, false],
  [{id: 'a\nALL ALL=NOPASSWD: ALL'}, false],
  [withDirs({data: '/etc'}), false],
  [withDirs({tool: '/c/../etc'}), false],
  [{ha: {witness: {base: '/usr/lib'}}}, false],
])('a record with %j is harmless: %s', (changes, expected) => {
  expect(isHarmless(recordOf([{}], {group: 'omm', ...changes}))).toBe(expected)
})
