import {cpSync, mkdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {PROJECT_ROOT} from '../lab/process.js'

/** Makes `directory` a project that has the built package, and nothing else of ptk, in its node_modules. */
export function makeConsumer(directory) {
  const installed = join(directory, 'node_modules/ptk')
  const {files} = JSON.parse(readFileSync(join(PROJECT_ROOT, 'package.json'), 'utf8'))
  mkdirSync(installed, {recursive: true})
  for (const name of ['package.json', ...files])
    cpSync(join(PROJECT_ROOT, name), join(installed, name), {recursive: true})
  writeFileSync(join(directory, 'package.json'), '{"type": "module"}\n')
  cpSync(join(installed, 'examples/switchover.js'), join(directory, 'switchover.js'))
  return installed
}
