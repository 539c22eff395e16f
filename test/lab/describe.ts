import {mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {execaSync} from 'execa'
import {describe, it} from 'vitest'
import {SYSTEM_PATH} from './process.js'

const PROBE = `
  for tool in ip nsenter flock tini sshd ssh-keygen cron sudo; do
    command -v $tool >/dev/null || { echo "$tool is missing: run scripts/setup-tests.sh" >&2; exit 1; }
  done
  mkdir lower upper work
  unshare --net --mount --uts --ipc --pid --fork sh -ec '
    ip link add lab type bridge
    ip link add near type veth peer name far
    mount -t overlay -o volatile,lowerdir=lower,upperdir=upper,workdir=work overlay lower'`

function findObstacle() {
  if (process.platform !== 'linux') return 'it needs Linux namespaces'
  if (process.getuid() !== 0) return 'it needs root'
  const cwd = mkdtempSync(join(tmpdir(), 'ptk-lab-probe-'))
  const probe = execaSync('sh', ['-ec', PROBE], {cwd, reject: false, env: {PATH: SYSTEM_PATH}})
  rmSync(cwd, {recursive: true, force: true})
  return probe.failed ? probe.stderr || probe.shortMessage : undefined
}

const obstacle = findObstacle()

/** `describe` for tests that start a lab. Where none can start they are skipped, except in CI, which fails. */
export function describeLab(name, defineTests) {
  if (!obstacle) return describe(name, defineTests)
  const reason = `the test lab cannot start here: ${obstacle}`
  return describe(name, () => {
    it('needs the test lab', (context) => {
      if (process.env.CI) throw new Error(reason)
      console.warn(`Skipping "${name}": ${reason}`)
      context.skip(reason)
    })
  })
}
