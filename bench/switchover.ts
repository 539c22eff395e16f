import {expect, it} from 'vitest'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {postgresPackage, postgresVersion} from '../test/lab/index.js'
import {pausesDuring, requireStreaming} from './support/clients.js'
import {bare, ptk} from './support/contenders.js'
import {inTurn, report, timed} from './support/figures.js'
import {flush, inLab} from './support/labs.js'
import {patroni} from './support/patroni.js'
import {commandsOf, pausesOf, switchOnce} from './support/switching.js'

async function upgradeOnce(ours) {
  await requireStreaming(ours, POSTGRESQL)
  await flush(ours.lab)
  const {together} = await pausesDuring(ours, () => ours.run('upgrade', '--rolling', '-y', '-p', postgresPackage()))
  expect(await ours.cluster.builds()).toEqual(ours.lab.hosts.map(() => postgresVersion()))
  await ours.run('upgrade-rollback', '-y')
  return together
}

it('switches over, upgrades and asks for the status, with three clusters on the same hosts', () =>
  inLab(3, async (lab) => {
    const all = [ptk, bare, patroni].map((contenderOn) => contenderOn(lab, POSTGRESQL))
    const [ours, byHand, rival] = all
    // All three run the older build, from which ptk then upgrades.
    await Promise.all(all.map((contender) => contender.install(postgresPackage('older'))))

    const moves = await inTurn(5, {
      bare: () => switchOnce(byHand, POSTGRESQL),
      patroni: () => switchOnce(rival, POSTGRESQL),
      ptk: () => switchOnce(ours, POSTGRESQL),
    })
    for (const contender of all) await requireStreaming(contender, POSTGRESQL)
    const pauses = ['ptk', pausesOf(moves.ptk)]
    report('Switchover pause', pauses, ['bare commands', pausesOf(moves.bare)], 1)
    report('Switchover pause', pauses, ['Patroni', pausesOf(moves.patroni)], 0.5)
    report('Switchover command', ['ptk', commandsOf(moves.ptk)], ['bare commands', commandsOf(moves.bare)])
    report('Switchover command', ['ptk', commandsOf(moves.ptk)], ['Patroni', commandsOf(moves.patroni)])

    const status = await inTurn(9, {patroni: () => timed(rival.status), ptk: () => timed(ours.status)})
    report('Status', ['ptk', status.ptk], ['patronictl list', status.patroni], 1)

    const {upgrade} = await inTurn(3, {upgrade: () => upgradeOnce(ours)})
    report('Rolling upgrade', ['all pauses together', upgrade], ['a switchover', pausesOf(moves.ptk)], 1.5)
  }))
