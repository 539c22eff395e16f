// Bundles src/ into dist/. Loading a few files instead of hundreds halves the time that every command takes to start.
// The libraries go in too, so the package has no dependency, which a global install from a git URL would lose.
import {spawnSync} from 'node:child_process'
import {rmSync} from 'node:fs'
import {fileURLToPath} from 'node:url'
import {build} from 'esbuild'

const root = fileURLToPath(new URL('..', import.meta.url))

// The libraries that are CommonJS expect these.
const COMMONJS_GLOBALS = `import {createRequire as createRequireForBundle} from 'node:module'
const require = createRequireForBundle(import.meta.url), __dirname = '/', __filename = '/'`

// What `ptk version` prints.
const BUILD = {
  date: new Date(process.env.SOURCE_DATE_EPOCH * 1000 || Date.now()).toISOString().replace(/\.\d+/, ''),
  commit:
    spawnSync('git', ['--git-dir', `${root}.git`, 'rev-parse', '--short', 'HEAD'])
      .stdout?.toString()
      .trim() || 'unknown',
}

rmSync(`${root}dist`, {recursive: true, force: true})
const shared = {
  absWorkingDir: root,
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  // Optional native code and tools, which their callers do without.
  external: ['*.node', 'cpu-features', 'pg-native', 'typescript', 'enquirer'],
  banner: {js: COMMONJS_GLOBALS},
  logLevel: 'warning',
}
await Promise.all([
  build({
    ...shared,
    entryPoints: ['src/cli/main.ts', 'src/commands/index.ts'],
    outdir: 'dist',
    // As deep as the sources that find schemas/ and package.json from their own place.
    chunkNames: 'chunks/[name]-[hash]',
    splitting: true,
    define: {PTK_BUILD: JSON.stringify(BUILD)},
  }),
  // The HA agent goes to the hosts as two files that need nothing else. It never uses SSH.
  build({
    ...shared,
    entryPoints: ['src/ha/agent/agent.ts', 'src/ha/agent/act.ts'],
    outdir: 'dist/agent',
    outExtension: {'.js': '.mjs'},
    external: [...shared.external, '*/ssh/connect.js', '*/ssh/config.js'],
  }),
])
