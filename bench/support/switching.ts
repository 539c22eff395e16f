import {pausesDuring, requireStreaming} from './clients.js'
import {timed} from './figures.js'
import {flush} from './labs.js'

/** One switchover under writes. Gives the seconds of its pause and of its command. */
export async function switchOnce(contender, engine) {
  const {hosts} = contender.lab
  const chosen = (await contender.settled?.())?.successor
  const from = await requireStreaming(contender, engine)
  const to = chosen ?? hosts[(hosts.indexOf(from) + 1) % hosts.length]
  await flush(contender.lab)
  let command
  const {longest} = await pausesDuring(contender, async () => {
    command = await timed(() => contender.switchover(from, to))
  })
  return {pause: longest, command}
}

export const pausesOf = (figures) => figures.map(({pause}) => pause)
export const commandsOf = (figures) => figures.map(({command}) => command)
