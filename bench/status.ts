import {join} from 'node:path'
import {createInterface} from 'node:readline'
import {fileURLToPath} from 'node:url'
import {build} from 'esbuild'
import {expect, it} from 'vitest'
import {expectExit} from '../test/e2e/support/cluster.js'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {ptk, sshConfig} from './support/contenders.js'
import {inTurn, median, report, say, spread, timed, verdict} from './support/figures.js'
import {inLab} from './support/labs.js'

const ROUND_TRIP_MS = 50
const MOST_ROUND_TRIPS = 4
const PATIENCE = {timeout: 30_000}

const support = (name) => fileURLToPath(new URL(`support/${name}`, import.meta.url))

async function installed(lab) {
  const ours = ptk(lab, POSTGRESQL)
  await ours.install()
  return ours
}

/** The least that any tool pays which logs in to every host. Here the hosts' share of it is on the same cores. */
function logInToAll(lab) {
  const logins = lab.hosts.map(({address}) => `ssh -F ${sshConfig(lab, {multiplexed: false})} ${address} echo in &`)
  return async () =>
    expect((await lab.operator(`${logins.join('\n')}\nwait`)).stdout.split('\n')).toHaveLength(logins.length)
}

/** Runs `action` through a relay. Gives its seconds, and the most round trips that one of its connections took. */
async function delayed(lab, action) {
  const portOf = (index) => 2201 + index
  const routes = lab.hosts.map(({address}, index) => `${lab.operatorAddress}:${portOf(index)}=${address}:22`)
  const detours = lab.hosts.map(
    ({address}, index) => `Host ${address}\nHostName ${lab.operatorAddress}\nPort ${portOf(index)}\n`,
  )
  lab.write('operator/.ssh/config', detours.join(''))
  const relay = lab.spawn([process.execPath, support('relay.js'), String(ROUND_TRIP_MS), ...routes])
  try {
    const lines = []
    createInterface({input: relay.stdout}).on('line', (line) => lines.push(line))
    await expect.poll(() => lines, PATIENCE).toEqual(['listening'])
    const seconds = await timed(action)
    await expect.poll(() => lines, PATIENCE).toHaveLength(1 + routes.length)
    return {seconds, trips: Math.max(...lines.slice(1).map(Number))}
  } finally {
    relay.kill()
    await relay
    lab.write('operator/.ssh/config', '')
  }
}

async function loginAlone(lab) {
  const outfile = join(lab.dir, 'login-only.mjs')
  await build({
    entryPoints: [support('login-only.ts')],
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
    external: ['*.node', 'cpu-features'],
    loader: {'.sh': 'text'},
    banner: {js: `const require = (await import('node:module')).createRequire(import.meta.url), __dirname = '/'`},
  })
  const command = [process.execPath, outfile, lab.keyFile, ...lab.hosts.map(({address}) => address)]
  return async () => expectExit(await lab.spawn(command), 0)
}

async function countRoundTrips({lab, status}) {
  const logIn = await loginAlone(lab)
  const runs = await inTurn(5, {login: () => delayed(lab, logIn), status: () => delayed(lab, status)})
  const [all, login] = [runs.status, runs.login].map((figures) => figures.map(({trips}) => trips))
  const after = median(all) - median(login)
  say(`Status with ${ROUND_TRIP_MS} ms of round-trip delay: ${spread(runs.status.map(({seconds}) => seconds))}`)
  say(
    `Status takes ${spread(all, 'round trips')}, and the login alone ${spread(login, 'round trips')}: ` +
      `${after} after the login, ${verdict(after, MOST_ROUND_TRIPS)}`,
  )
}

it('asks for the status of nine nodes and of three, and counts its round trips', () =>
  inLab(3, (small) =>
    inLab(9, async (large) => {
      const [three, nine] = await Promise.all([small, large].map(installed))
      const seconds = await inTurn(9, {
        three: () => timed(three.status),
        nine: () => timed(nine.status),
        sshThree: () => timed(logInToAll(small)),
        sshNine: () => timed(logInToAll(large)),
      })
      report('Status', ['nine nodes', seconds.nine], ['three', seconds.three], 1.5)
      report('`ssh HOST echo` to all hosts at once', ['nine', seconds.sshNine], ['three', seconds.sshThree])
      await countRoundTrips(three)
    }),
  ))
