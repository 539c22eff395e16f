import {mkdirSync, mkdtempSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {dirname, join} from 'node:path'
import {afterAll, describe, expect, it} from 'vitest'
import {openPatch, openPlugin} from '../../../src/upgrade/plugins/plugin-package.js'

const scratch = mkdtempSync(join(tmpdir(), 'ptk-plugin-'))
afterAll(() => rmSync(scratch, {recursive: true}))

async function read(files, only = [], open = openPlugin) {
  const root = mkdtempSync(join(scratch, 'tree-'))
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), {recursive: true})
    writeFileSync(join(root, path), text)
  }
  const plugin = await open(root, () => undefined, only)
  await plugin.dispose()
  return {...plugin, files: plugin.files.map(({path, place}) => `${path} > ${place}`).sort()}
}

const DESCRIPTION = JSON.stringify(
  {
    version: '3.0.1',
    plugins: [
      {name: 'a', files: {'a.control': 'share/postgresql/extension/'}},
      {name: 'b', files: {'b.so': '/lib/postgresql'}},
    ],
  },
  null,
  2,
)
const bundle = (description) => ({'plugins/desc.json': description, 'plugins/a/a.control': '', 'plugins/b/b.so': ''})

describe('a plugin package', () => {
  it('is sorted by the kind of each file, leaving out tests and sources', async () => {
    const names = ['x/x.so', 'x/x.control', 'x/x--1.0.sql', 'x/sql/regress.sql', 'x/Makefile', 'x/._x.control']
    expect(await read(Object.fromEntries(names.map((name) => [name, ''])))).toMatchObject({
      extensions: ['x'],
      files: ['x/x--1.0.sql > extension', 'x/x.control > extension', 'x/x.so > lib'],
    })
  })

  it.each([
    ['as it is', DESCRIPTION],
    ['with a byte-order mark and CRLF', `\uFEFF${DESCRIPTION.replaceAll('\n', '\r\n')}`],
    ['in UTF-16', Buffer.from(`\uFEFF${DESCRIPTION}`, 'utf16le')],
  ])('follows a desc.json %s', async (_, description) => {
    expect(await read(bundle(description), ['b'])).toMatchObject({
      builtFor: '3.0.1',
      files: ['plugins/b/b.so > home/lib/postgresql'],
    })
  })

  it.each([
    ['PLUGIN_DAMAGED', bundle(DESCRIPTION.replace('/lib/postgresql', '../../etc')), []],
    ['PLUGIN_DAMAGED', bundle(DESCRIPTION.replace('b.so', 'gone.so')), []],
    ['PLUGIN_DAMAGED', bundle('{'), []],
    ['PLUGIN_UNKNOWN', bundle(DESCRIPTION), ['c']],
    ['PLUGIN_EMPTY', {'x/x.c': ''}, []],
  ])('is refused with %s in case %#', async (code, files, only) => {
    await expect(read(files, only)).rejects.toMatchObject({code, exitCode: 3})
  })

  it('is no patch unless it has upgrade scripts', async () => {
    await expect(read({'fix.sql': ''}, [], openPatch)).rejects.toMatchObject({code: 'PATCH_EMPTY'})
  })
})
