import {ESLint} from 'eslint'
import tseslint from 'typescript-eslint'
import {expect, test} from 'vitest'
import {MAY_IMPORT} from '../../scripts/import-order.js'

// The project's own configuration, less the rules that need a compiler.
const eslint = new ESLint({
  overrideConfig: tseslint.configs.disableTypeChecked,
  ruleFilter: ({ruleId}) => ['ptk/import-order', 'no-restricted-syntax'].includes(ruleId),
})

async function complaints(file, code) {
  const [{messages}] = await eslint.lintText(code, {filePath: `src/${file}`})
  return messages.map(({message}) => message)
}

test.each([
  ['spec/a.ts', "import {a} from '../state/home.js'", 'spec may not import state'],
  ['host/ssh/a.ts', "import type {A} from '../../plan/step.js'", 'host may not import plan'],
  ['cluster/a.ts', "await import('../ha/install.js')", 'cluster may not import ha'],
  ['settings/a.ts', "export * from '../scale/roles.js'", 'settings may not import scale'],
  ['repair/a.ts', "export {a} from '../ha/ledger.js'", 'repair may not import ha'],
  ['backup/a.ts', "type A = typeof import('../cli/table.js')", 'backup may not import cli'],
  ['backup/a.ts', "import {a} from '../engine/common/driver.js'", 'backup may not import engine/common'],
  ['commands/a.ts', "await import('../engine/opengauss/index.js')", 'commands may not import engine/opengauss'],
  ['engine/node/a.ts', "import {a} from '../postgresql/driver.js'", 'engine may not import engine/postgresql'],
  ['engine/opengauss/a.ts', "import {a} from '../postgresql/driver.js'", 'may not import engine/postgresql'],
  ['cluster/a.ts', 'await import(`../${name}.js`)', 'Import a literal path'],
  ['brand-new/a.ts', 'export {}', 'Give brand-new/a.ts a place'],
  ['scale/a.ts', "if (software.engine === 'mogdb') run()", 'Do not ask which engine'],
])('ESLint refuses in %s: %s', async (file, code, complaint) => {
  expect(await complaints(file, code)).toEqual([expect.stringContaining(complaint)])
})

test.each([
  ['ha/agent/a.ts', "import {a} from '../../repair/build.js'; import {b} from '../places.js'; import 'node:fs'"],
  ['backup/a.ts', "import {a} from '../engine/node/archive.js'; await import('../engine/index.js')"],
  ['engine/postgresql/a.ts', "import {a} from '../common/driver.js'; if (name === 'postgresql') a()"],
])('ESLint allows in %s: %s', async (file, code) => {
  expect(await complaints(file, code)).toEqual([])
})

test('each part may import only parts that are listed before it', () => {
  const order = Object.keys(MAY_IMPORT)
  for (const [index, part] of order.entries())
    expect(order.slice(0, index), part).toEqual(expect.arrayContaining(MAY_IMPORT[part]))
})
