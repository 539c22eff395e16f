import {play} from './schedule.js'

/** Plays a seed again, and tells what happened. With details, that includes each change on each host. */
export async function storyOf(seed, trees, hasDetails = true) {
  const {cluster, world, violation} = await play(seed, trees, {isTraced: true})
  const lines = world.trace
    .filter(({level}) => hasDetails || level === 'story')
    .map(({atMs, text, level}) => {
      const time = (atMs / 1000).toFixed(2).padStart(8)
      return `${time} ${level === 'story' ? '' : '    '}${text.replaceAll('\n', ' ').replace(/ \(host\d:26000\)| -n c1/g, '')}`
    })
  const verdict = violation ? `FAILED, ${violation.kind}: ${violation.text}` : 'Passed.'
  return [`Seed ${seed}: ${cluster}.`, ...lines, verdict].join('\n')
}
