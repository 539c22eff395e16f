import {join} from 'node:path'
import {execaSync} from 'execa'
import {PROJECT_ROOT} from '../../lab/process.js'

const RELEASE = 'a8f87a0'

/** The program of the last release, which is built from the repository's history on first use. */
export function releasedPtk() {
  const tree = join(PROJECT_ROOT, '.cache', `ptk-${RELEASE}`)
  const script = `[ ! -e "$0/built" ] || exit 0; rm -rf "$0"; mkdir -p "$0"
    git archive ${RELEASE} | tar -x -C "$0"; ln -s "$PWD/node_modules" "$0/"; node "$0/scripts/build.js"; : > "$0/built"`
  execaSync('mkdir', ['-p', join(PROJECT_ROOT, '.cache')])
  execaSync('flock', [`${tree}.lock`, 'sh', '-ec', script, tree], {cwd: PROJECT_ROOT})
  return join(tree, 'bin/ptk.js')
}
