// Bundles src/ into dist/. Loading a few files instead of hundreds halves the time that every command takes to start.
import {rmSync} from 'node:fs'
import {fileURLToPath} from 'node:url'
import {build} from 'esbuild'

const root = fileURLToPath(new URL('..', import.meta.url))

// The libraries that are CommonJS expect these.
const COMMONJS_GLOBALS = `import {createRequire as createRequireForBundle} from 'node:module'
const require = createRequireForBundle(import.meta.url), __dirname = '/', __filename = '/'`

rmSync(`${root}dist`, {recursive: true, force: true})
await build({
  absWorkingDir: root,
  entryPoints: ['src/cli/main.ts', 'src/commands/index.ts'],
  outdir: 'dist',
  // As deep as the sources that find schemas/ and package.json from their own place.
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  // Optional native code and tools, which their callers do without.
  external: ['*.node', 'cpu-features', 'pg-native', 'typescript', 'enquirer'],
  banner: {js: COMMONJS_GLOBALS},
  logLevel: 'warning',
})
