// Compiling ptk takes longer than most of its commands do, so the build keeps what V8 has compiled.
import {readFileSync} from 'node:fs'
import {createRequire} from 'node:module'
import {fileURLToPath} from 'node:url'
import {Script} from 'node:vm'

export const BUNDLE = fileURLToPath(new URL('../dist/cli/main.cjs', import.meta.url))

/** It fits only the Node.js that made it. Any other does without. */
export const CACHE = `${BUNDLE}.${process.version}-${process.platform}-${process.arch}.cache`

function readCache() {
  try {
    return readFileSync(CACHE)
  } catch {
    return undefined
  }
}

/** What `require` would do, but with the cache. The bundle is ASCII, which needs no decoding. */
export function load() {
  const code = `(function (module, exports, require, __filename) {${readFileSync(BUNDLE).toString('latin1')}\n})`
  const script = new Script(code, {filename: BUNDLE, cachedData: readCache()})
  const require = createRequire(BUNDLE)
  const module = {exports: {}, loaded: true}
  // oclif requires the same file for the commands.
  require.cache[BUNDLE] = module
  script.runInThisContext()(module, module.exports, require, BUNDLE)
  return {...module.exports, script}
}
