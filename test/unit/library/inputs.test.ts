import {mkdtempSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {afterAll, expect, it} from 'vitest'
import {digestOfInputs} from '../../../src/library/inputs.js'

const directory = mkdtempSync(join(tmpdir(), 'ptk-inputs-'))
afterAll(() => rmSync(directory, {recursive: true}))

function digestOf(content) {
  const file = join(directory, 'file')
  writeFileSync(file, content)
  return digestOfInputs({file})
}

it.each([
  ['a spec', (password, port) => `global: {users: [{password: ${password}}], db_port: ${port}}\n`],
  ['a node.conf', (password, port) => `[config]\ndb_port=${port}\n[meta]\npassword=${password}\n`],
])('the digest of %s follows its settings, and tells nothing of its passwords', async (_, textOf) => {
  const digest = await digestOf(textOf('one', 1))
  expect(await digestOf(textOf('two', 1))).toBe(digest)
  expect(await digestOf(textOf('one', 2))).not.toBe(digest)
  expect(await digestOf(Buffer.from(`\uFEFF${textOf('one', 1)}`, 'utf16le'))).toBe(digest)
})
