import {once} from 'node:events'
import {join} from 'node:path'
import {fileURLToPath} from 'node:url'
import {build} from 'esbuild'
import {expect, it} from 'vitest'
import {expectExit} from '../test/e2e/support/cluster.js'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {ptk, sshConfig} from './support/contenders.js'
import {inTurn, median, report, say, spread, timed, verdict} from './support/figures.js'
import {inLab} from './support/labs.js'

/** Far apart, so that a tenth of a second of noise is a small part of one round trip. */
const [NEAR_MS, FAR_MS] = [50, 650]
const MOST_ROUND_TRIPS = 4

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

/** Sends ptk's connections through a relay meanwhile. */
async function delayed(lab, roundTripMs, use) {
  const portOf = (index) => 2201 + index
  const routes = lab.hosts.map(({address}, index) => `${lab.operatorAddress}:${portOf(index)}=${address}:22`)
  const detours = lab.hosts.map(
    ({address}, index) => `Host ${address}\nHostName ${lab.operatorAddress}\nPort ${portOf(index)}\n`,
  )
  lab.write('operator/.ssh/config', detours.join(''))
  const relay = lab.spawn([process.execPath, support('relay.js'), String(roundTripMs), ...routes])
  try {
    await once(relay.stdout, 'data')
    return await use()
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
    banner: {js: `const require = (await import('node:module')).createRequire(import.meta.url), __dirname = '/'`},
  })
  const command = [process.execPath, outfile, lab.keyFile, ...lab.hosts.map(({address}) => address)]
  return async () => expectExit(await lab.spawn(command), 0)
}

/** A command's time grows with the delay once for each round trip that it waits for. */
async function countRoundTrips(ours) {
  const {lab} = ours
  const logIn = await loginAlone(lab)
  const both = (delay) => () =>
    delayed(lab, delay, async () => ({login: await timed(logIn), status: await timed(ours.status)}))
  const {near, far} = await inTurn(3, {near: both(NEAR_MS), far: both(FAR_MS)})
  const of = (figures, what) => figures.map((figure) => figure[what])
  const trips = (what) => (1000 * (median(of(far, what)) - median(of(near, what)))) / (FAR_MS - NEAR_MS)
  const after = trips('status') - trips('login')
  say(`Status with ${NEAR_MS} ms of round-trip delay: ${spread(of(near, 'status'))}`)
  say(
    `Round trips of status: ${trips('status').toFixed(1)}, of the login alone ${trips('login').toFixed(1)}, ` +
      `so ${Math.round(after)} after the login, ${verdict(Math.round(after), MOST_ROUND_TRIPS)}`,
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
