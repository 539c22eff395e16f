import {once} from 'node:events'
import {readdirSync} from 'node:fs'
import {createServer} from 'node:http'
import {dirname, join} from 'node:path'
import {execa} from 'execa'
import {expect, onTestFinished} from 'vitest'
import {PTK_BIN} from '../lab/lab.js'
import {scratch} from '../unit/package/fixtures.js'

/** A control machine of one test's own: a working directory, a PTK_HOME, and none of the caller's environment. */
export function controlMachine({command = [process.execPath, PTK_BIN], env = {}} = {}) {
  const dir = scratch()
  const home = join(dir, 'home')
  const base = {PATH: `${dirname(process.execPath)}:/usr/bin:/bin`, HOME: dir, PTK_HOME: home, ...env}
  const spawn = (args, more = {}) =>
    execa(command[0], [...command.slice(1), ...args], {
      cwd: dir,
      env: {...base, ...more},
      extendEnv: false,
      reject: false,
      stdin: 'ignore',
    })
  async function exits(code, args, more = {}) {
    const result = await spawn(args, more)
    expect(result.exitCode, `${result.stdout}\n${result.stderr}`).toBe(code)
    return result
  }
  return {
    dir,
    home,
    env: base,
    spawn,
    exits,
    ok: (args, more = {}) => exits(0, args, more),
    json: async (args, more = {}) => JSON.parse((await exits(0, [...args, '--json'], more)).stdout),
    error: async (code, args, more = {}) => JSON.parse((await exits(code, [...args, '--json'], more)).stdout).error,
  }
}

/** Gives `127.0.0.1:PORT`. */
export async function listen(server) {
  const listening = (typeof server === 'function' ? createServer(server) : server).listen(0, '127.0.0.1')
  await once(listening, 'listening')
  onTestFinished(() => listening.close().closeAllConnections())
  return `127.0.0.1:${listening.address().port}`
}

export function filesUnder(directory) {
  return readdirSync(directory, {recursive: true, withFileTypes: true}).flatMap((entry) =>
    entry.isFile() ? [entry.name] : [],
  )
}
