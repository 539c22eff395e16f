import {readdirSync, readFileSync} from 'node:fs'
import {expect, it} from 'vitest'
import {serviceSiteNames} from '../../../src/cluster/service-files.js'
import {SITE_NAMES} from '../../../src/engine/node/own-files.js'
import {SERVICES} from '../../../src/services/index.js'

/** Those of a private copy, which goes whole, and the user's own files during a rewind. */
const NOT_UNINSTALLED = ['fetch', 'hba.conf', 'pid', 'saved-files']

it('uninstall knows each name that the code makes in tool_dir/ptk', () => {
  const files = readdirSync('src', {recursive: true}).filter((file) => file.endsWith('.ts'))
  const source = files.map((file) => readFileSync(`src/${file}`, 'utf8')).join('\n')
  const made = [...source.matchAll(/(?:siteFile\([\w.]+, |\.inner\()['`]([\w.-]+)(?:\/([\w-]+))?/g)]
  const names = made.flatMap(([, name, inside]) => (name === 'services' && inside ? [name, `${inside}.pid`] : [name]))
  expect(names).toContain('passfile')
  expect(
    names.filter((name) => ![...SITE_NAMES, ...serviceSiteNames(SERVICES), ...NOT_UNINSTALLED].includes(name)),
  ).toEqual([])
})
