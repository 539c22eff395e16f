import {readFileSync} from 'node:fs'
import {execa} from 'execa'
import {expect, it} from 'vitest'
import {BUNDLE} from '../../bin/load.js'

it('builds a bundle that needs no decoding', () => {
  expect(readFileSync(BUNDLE).findIndex((byte) => byte > 0x7f)).toBe(-1)
})

it('starts from the compiled code that the build kept', async () => {
  const loader = new URL('../../bin/load.js', import.meta.url)
  const code = `import('${loader}').then(({load}) => console.log(load().script.cachedDataRejected))`
  expect((await execa(process.execPath, ['-e', code])).stdout).toBe('false')
})
