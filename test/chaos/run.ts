// What `npm run chaos` runs. scripts/chaos.sh turns its flags into these variables.
import {expect, it} from 'vitest'
import {OPENGAUSS, POSTGRESQL} from '../e2e/support/engines.js'
import {campaign} from './campaign.js'

const {CHAOS_SEED: seed, CHAOS_MINUTES: minutes, CHAOS_ENGINE: name} = process.env
const engine = [POSTGRESQL, OPENGAUSS].find((each) => each.name === name)
const say = (line) => process.stdout.write(`${line}\n`)

it(`loses no write on ${name} with seed ${seed}`, {timeout: (Number(minutes) + 30) * 60_000}, async () => {
  const {rounds} = await campaign({engine, seed, minutes: Number(minutes), say})
  expect(rounds).toBeGreaterThan(0)
})
