import {ESLint} from 'eslint'
import tseslint from 'typescript-eslint'
import {expect, test} from 'vitest'
import {MAY_IMPORT} from '../../scripts/import-order.js'

// The project's own configuration, less the rules that need a compiler.
const eslint = new ESLint({
  overrideConfig: tseslint.configs.disableTypeChecked,
  ruleFilter: ({ruleId}) => ['ptk/import-order', 'ptk/pure-planners', 'no-restricted-syntax'].includes(ruleId),
})

async function complaints(file, code) {
  const [{messages}] = await eslint.lintText(code, {filePath: `src/${file}`})
  return messages.map(({message}) => message)
}

test.each([
  ['spec/a.ts', "import {a} from '../state/home.js'", 'spec may not import state'],
  ['host/ssh/a.ts', "import type {A} from '../../plan/step.js'", 'host may not import plan'],
  ['cluster/a.ts', "await import('../services/index.js')", 'cluster may not import services'],
  ['cluster/a.ts', "import {a} from '../repository/steps.js'", 'cluster may not import repository'],
  ['operations/settings/a.ts', "export * from '../scale/roles.js'", 'settings may not import operations/scale'],
  ['upgrade/a.ts', "export {a} from '../operations/roles/build.js'", 'upgrade may not import operations/roles'],
  ['operations/backup/a.ts', "type A = typeof import('../../cli/table.js')", 'backup may not import cli'],
  ['repository/a.ts', "import {a} from '../engine/common/driver.js'", 'repository may not import engine/common'],
  ['commands/a.ts', "await import('../operations/roles/build.js')", 'commands may not import operations/roles'],
  ['upgrade/a.plan.ts', "import {observe} from '../cluster/observe.js'", 'cluster/observe.ts, which is asynchronous'],
  ['upgrade/a.plan.ts', "import {engineNamed} from '../engine/index.js'", 'imports engine/index.ts > '],
  ['upgrade/a.plan.ts', "import {readFileSync} from 'node:fs'", 'imports node:fs'],
  ['upgrade/a.plan.ts', "import {connect, isIP} from 'node:net'", 'imports node:net'],
  ['cluster/steps/a.ts', 'export async function a() {}', 'is asynchronous'],
  ['cluster/steps/a.ts', 'export const a = () => Date.now()', 'uses Date.now'],
  ['engine/node/a.ts', "import {a} from '../postgresql/driver.js'", 'engine may not import engine/postgresql'],
  ['engine/opengauss/a.ts', "import {a} from '../postgresql/driver.js'", 'may not import engine/postgresql'],
  ['cluster/a.ts', 'await import(`../${name}.js`)', 'Import a literal path'],
  ['brand-new/a.ts', 'export {}', 'Give brand-new/a.ts a place'],
  ['tools/a.ts', "if (software.engine === 'mogdb') run()", 'Do not ask which engine'],
])('ESLint refuses in %s: %s', async (file, code, complaint) => {
  expect(await complaints(file, code)).toEqual([expect.stringContaining(complaint)])
})

test.each([
  [
    'agent/a.ts',
    "import {a} from '../operations/roles/build.js'; import {b} from '../services/index.js'; import 'node:fs'",
  ],
  ['repository/a.ts', "import {a} from '../engine/node/archive.js'; await import('../engine/index.js')"],
  [
    'upgrade/a.plan.ts',
    "import type {Registry} from '../cluster/registry.js'; import {traitsOf} from '../engine/traits.js'",
  ],
  ['engine/postgresql/a.ts', "import {a} from '../common/driver.js'; if (name === 'postgresql') a()"],
])('ESLint allows in %s: %s', async (file, code) => {
  expect(await complaints(file, code)).toEqual([])
})

test('each part may import only parts that are listed before it', () => {
  const order = Object.keys(MAY_IMPORT)
  for (const [index, part] of order.entries())
    expect(order.slice(0, index), part).toEqual(expect.arrayContaining(MAY_IMPORT[part]))
})
