// Lets `npm run demo`, `npm test` and an install from a git URL work on a fresh clone.
import {execFileSync} from 'node:child_process'
import {lstatSync, mkdirSync, statSync, unlinkSync} from 'node:fs'
import {fileURLToPath} from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
const changedAt = (path) => statSync(root + path, {throwIfNoEntry: false})?.mtimeMs ?? 0

// In the middle of an install, only whether the bundler is there says anything.
const isNeeded = process.argv.includes('--if-missing')
  ? changedAt('node_modules/esbuild') === 0
  : changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')

// `npm install --global GIT_URL` first installs its temporary clone globally, as a link, and then unpacks through that.
const {npm_config_global: isGlobal, npm_config_global_prefix: prefix, _PACOTE_NO_PREPARE_: isInnerInstall} = process.env
const link = `${prefix}/lib/node_modules/ptk`
if (
  isGlobal &&
  !isInnerInstall &&
  /git-clone\w+\/$/.test(root) &&
  lstatSync(link, {throwIfNoEntry: false})?.isSymbolicLink()
) {
  unlinkSync(link)
  mkdirSync(link)
}

if (isNeeded) {
  // `npm install --global GIT_URL` passes its mode on, and so never installs the tools that the build needs.
  const flags = ['--global=false', '--prefix', root, '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund']
  execFileSync('npm', ['ci', ...flags], {cwd: root, stdio: 'inherit'})
}
