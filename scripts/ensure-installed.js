// Lets `npm run demo`, `npm test` and an install from a git URL work on a fresh clone.
import {execFileSync} from 'node:child_process'
import {statSync} from 'node:fs'
import {fileURLToPath} from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
const changedAt = (path) => statSync(root + path, {throwIfNoEntry: false})?.mtimeMs ?? 0

// In the middle of an install, only whether the bundler is there says anything.
const isNeeded = process.argv.includes('--if-missing')
  ? changedAt('node_modules/esbuild') === 0
  : changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')

if (isNeeded) {
  // `npm install --global GIT_URL` passes its mode on, and so never installs the tools that the build needs.
  const flags = ['--global=false', '--prefix', root, '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund']
  execFileSync('npm', ['ci', ...flags], {cwd: root, stdio: 'inherit'})
}
