import {setImmediate} from 'node:timers/promises'
import {expect, it} from 'vitest'
import {Simulation} from './simulation.js'

const SCHEDULES = Number(process.env.PTK_TEST_SCHEDULES ?? 2000)

async function* outcomes(without) {
  for (let seed = 1; seed <= SCHEDULES; seed++) {
    // Lets the worker answer the test runner.
    await setImmediate()
    const simulation = new Simulation(seed, without)
    yield {seed, simulation, fault: simulation.run()}
  }
}

it(
  'loses no write and never has two writers, and takes writes again once the faults end',
  {timeout: 600_000},
  async () => {
    let failovers = 0
    for await (const {seed, simulation, fault} of outcomes(null)) {
      const story = `seed ${seed}, ${simulation.ha.mode} mode: ${simulation.faults.join(', ')}`
      expect(fault, story).toBeNull()
      expect(simulation.isWritable, story).toBe(true)
      failovers += Math.max(...simulation.nodes.map(({record}) => record.failovers))
    }
    expect(failovers).toBeGreaterThan(SCHEDULES / 4)
  },
)

it.each(['fence', 'ledger'])('fails when the %s is taken out', async (without) => {
  let found = null
  for await (const {fault} of outcomes(without)) if ((found = fault)) break
  expect(found).toMatch(/acknowledged/)
})
