import {mkdtempSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {afterAll, describe, expect, it} from 'vitest'
import {readHook} from '../../../../src/operations/install/hooks.js'

describe('a script for --pre-run', () => {
  const scratch = mkdtempSync(join(tmpdir(), 'ptk-hook-'))
  const read = (bytes) => (writeFileSync(join(scratch, 'hook'), bytes), readHook(join(scratch, 'hook')))
  afterAll(() => rmSync(scratch, {recursive: true}))

  it('is the same as Windows saves it', async () => {
    expect((await read(Buffer.from('\uFEFF#!/bin/sh\r\necho é\r\n', 'utf16le'))).text).toBe('#!/bin/sh\necho é\n')
  })

  it.each([
    ['is not text', Buffer.from('echo é', 'latin1')],
    ['is not text', Buffer.from('echo "$# é"', 'latin1')],
    ['is over', Buffer.alloc(2 ** 24, 'a')],
  ])('is refused if it %s', async (reason, bytes) => {
    await expect(read(bytes)).rejects.toThrow(reason)
  })
})
