import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it, vi} from 'vitest'
import {loadNewNodes} from '../../../../src/operations/scale/new-nodes.observe.js'
import {scratch} from '../../package/fixtures.js'

it('logs what is doubtful in a scale-out file as a warning, as for a spec', async () => {
  const file = join(scratch(), 'more.yaml')
  writeFileSync(file, 'db_servers: [{host: 192.0.2.14, ssh_option: {password: in-the-open}}]')
  const say = vi.fn()
  await loadNewNodes(file, {say})
  expect(say.mock.calls).toEqual([[expect.stringContaining('is in plain text'), 'warning']])
})
