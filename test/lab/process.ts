import {createInterface} from 'node:readline'
import {fileURLToPath} from 'node:url'
import {execa} from 'execa'

export const SYSTEM_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'

export const PROJECT_ROOT = fileURLToPath(new URL('../..', import.meta.url))

export function labFile(name) {
  return fileURLToPath(new URL(name, import.meta.url))
}

/** Runs a command to its end. Output comes without its last newline. */
export async function runCommand([file, ...args], {input = '', check = true, env = {}, label = args.join(' ')} = {}) {
  const result = await execa(file, args, {input, reject: false, extendEnv: false, env: {PATH: SYSTEM_PATH, ...env}})
  const {exitCode, stdout, stderr} = result
  if (check && result.failed) {
    throw new Error(`${label}\nended with ${exitCode ?? result.signal ?? result.code}:\n${stderr}\n${stdout}`)
  }
  return {exitCode, stdout, stderr}
}

/**
 * Starts a script that prints a process id when it is ready and lives until its standard input ends.
 * The kernel closes that pipe however the test process dies, so nothing outlives it.
 */
export async function startTethered([file, ...args]) {
  // Detached, so that Ctrl-C does not interrupt the clean-up.
  const child = execa(file, args, {detached: true, reject: false, extendEnv: false, env: {PATH: SYSTEM_PATH}})
  const pid = await new Promise((resolve, reject) => {
    createInterface({input: child.stdout}).once('line', (line) => resolve(Number(line)))
    child.then((result) => reject(new Error(`the lab did not start: ${result.message ?? result.stderr}`)))
  })
  return {
    pid,
    proceed: () => child.stdin.write('\n'),
    async end() {
      child.stdin.end()
      await child
    },
  }
}
