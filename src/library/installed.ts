import {readFileSync} from 'node:fs'
import {join, resolve} from 'node:path'
import {fileURLToPath} from 'node:url'

/** This copy of ptk. */
export function installed(): {root: string; version: string} {
  const root = resolve(fileURLToPath(new URL('../..', import.meta.url)))
  const {version} = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')) as {version: string}
  return {root, version}
}
