// Bundles src/ into dist/. One file that is already compiled starts several times as fast as hundreds that are not.
// The libraries go in too, so the package has no dependency, which a global install from a git URL would lose,
// and a machine with no registry could not get. scripts/generate-notices.js names them for people and for `npm audit`.
import {spawnSync} from 'node:child_process'
import {mkdirSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {fileURLToPath} from 'node:url'
import {build} from 'esbuild'
import {BUNDLE, CACHE, load} from '../bin/load.js'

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
  platform: 'node',
  target: 'node20',
  // Optional native code and tools, which their callers do without.
  external: ['*.node', 'cpu-features', 'pg-native', 'typescript', 'enquirer'],
  loader: {'.sh': 'text', '.zsh': 'text', '.fish': 'text'},
  logLevel: 'warning',
  metafile: true,
}
const bundles = await Promise.all([
  build({
    ...shared,
    entryPoints: ['scripts/bundle-entry.js'],
    // As deep as the sources that find schemas/ and package.json from their own place.
    outfile: BUNDLE,
    // V8 can keep only a script compiled, not a module. What is imported late still runs late.
    format: 'cjs',
    // Without templates, all text is in strings, where esbuild escapes it.
    supported: {'dynamic-import': false, 'template-literal': false},
    banner: {js: `'use strict'; const bundleUrl = require('node:url').pathToFileURL(__filename).href;`},
    define: {PTK_BUILD: JSON.stringify(BUILD), 'import.meta.url': 'bundleUrl', __dirname: '"/"'},
  }),
  // What `import … from 'ptk'` loads. Its types take as long as all the rest, so `npm run build:types` makes them.
  build({
    ...shared,
    entryPoints: ['src/index.ts'],
    outfile: 'dist/library/index.js',
    format: 'esm',
    banner: {js: COMMONJS_GLOBALS},
    define: {PTK_BUILD: JSON.stringify(BUILD)},
  }),
  // The HA agent goes to the hosts as two files that need nothing else. It never uses SSH, downloads or sets HA up.
  build({
    ...shared,
    entryPoints: ['src/agent/agent.ts', 'src/agent/act.ts'],
    outdir: 'dist/agent',
    format: 'esm',
    banner: {js: COMMONJS_GLOBALS},
    outExtension: {'.js': '.mjs'},
    external: [
      ...shared.external,
      ...['ssh/connect', 'ssh/config', 'http-get', 'state/certificates', 'etcd-archive'].map((name) => `*/${name}.js`),
    ],
  }),
])

// The folders of the libraries that have code in a bundle, as the lock file names them.
const libraries = bundles
  .flatMap(({metafile}) => Object.values(metafile.outputs).flatMap(({inputs}) => Object.entries(inputs)))
  .filter(([, {bytesInOutput}]) => bytesInOutput > 0)
  .flatMap(([file]) => /(?:node_modules\/(?:@[^/]+\/)?[^/]+\/)+/.exec(file)?.[0].slice(0, -1) ?? [])
writeFileSync(`${root}dist/bundled.json`, JSON.stringify([...new Set(libraries)].sort()))

// What is left beyond ASCII is in patterns and comments.
const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
writeFileSync(BUNDLE, readFileSync(BUNDLE, 'utf8').replace(/[\u0080-\uffff]/g, escape))

// For the scripts that read the commands.
mkdirSync(`${root}dist/commands`)
writeFileSync(`${root}dist/commands/index.js`, "export {COMMANDS} from '../cli/main.cjs'\n")

const {preload, script} = load()
await preload(root)
writeFileSync(CACHE, script.createCachedData())
