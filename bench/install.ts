import {it} from 'vitest'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {requireStreaming} from './support/clients.js'
import {ansible, bare, ptk} from './support/contenders.js'
import {inTurn, report, timed} from './support/figures.js'
import {inLab} from './support/labs.js'

/** From new hosts, with no login made yet, to the end of the command. */
const installing = (contenderOn, hosts) => () =>
  inLab(hosts, async (lab) => {
    const contender = contenderOn(lab, POSTGRESQL)
    const seconds = await timed(() => contender.install())
    await requireStreaming(contender, POSTGRESQL)
    return seconds
  })

it('installs three nodes and nine, beside the bare commands and Ansible', async () => {
  POSTGRESQL.archive()
  const seconds = await inTurn(3, {
    bare: installing(bare, 3),
    ptk: installing(ptk, 3),
    ansible: installing(ansible, 3),
    nine: installing(ptk, 9),
  })
  report('Install of three nodes', ['ptk', seconds.ptk], ['bare commands', seconds.bare], 1.5)
  report('Install of three nodes', ['ptk', seconds.ptk], ['Ansible', seconds.ansible], 1 / 3)
  report('Install by ptk', ['nine nodes', seconds.nine], ['three', seconds.ptk], 3)
})
