import {requireStreaming} from './support/clients.js'
import {bare, ptk} from './support/contenders.js'
import {inTurn, report, timed} from './support/figures.js'
import {inLab, onOpengauss} from './support/labs.js'
import {commandsOf, pausesOf, switchOnce} from './support/switching.js'

onOpengauss('installs three nodes and switches over, beside the bare commands', async (engine) => {
  // An idle server still works, so the two clusters never run at once.
  const lifeOf = (contenderOn) => () =>
    inLab(3, async (lab) => {
      const contender = contenderOn(lab, engine)
      const install = await timed(() => contender.install())
      const move = await switchOnce(contender, engine)
      await requireStreaming(contender, engine)
      return {install, ...move}
    })
  const lives = await inTurn(3, {bare: lifeOf(bare), ptk: lifeOf(ptk)})
  const installsOf = (figures) => figures.map(({install}) => install)
  for (const [title, pick] of [
    ['Install of three nodes', installsOf],
    ['Switchover pause', pausesOf],
    ['Switchover command', commandsOf],
  ])
    report(`${title} on openGauss`, ['ptk', pick(lives.ptk)], ['bare commands', pick(lives.bare)])
})
