/** `npm run simulate -- [--from N] [--count M] [--released] [--all] [--promising] [--brief]`, or `--story SEED...` */
import {parseArgs} from 'node:util'
import {drawMix} from './mix.js'
import {Random} from './random.js'
import {isPromising, knownFaultIn} from './rows.js'
import {play} from './schedule.js'
import {storyOf} from './story.js'
import {loadCurrent, loadReleased} from './trees.js'

const SEEDS_SHOWN = 12
const PROGRESS_EVERY = 5000
const flag = {type: 'boolean'}
const {values, positionals} = parseArgs({
  options: {
    from: {type: 'string', default: '1'},
    count: {type: 'string', default: '1000'},
    released: flag,
    all: flag,
    promising: flag,
    story: flag,
    brief: flag,
  },
  allowPositionals: true,
  args: process.argv.slice(2),
})
const [from, count] = [Number(values.from), Number(values.count)]
const seeds = positionals.map(Number)
if (
  ![from, ...seeds].every(Number.isSafeInteger) ||
  seeds.length > 0 !== !!values.story ||
  !Number.isSafeInteger(count) ||
  count < 1
) {
  console.error('usage: npm run simulate -- [--released] (--from N --count M [--all] | --story SEED...) [--brief]')
  process.exit(2)
}

const released = await loadReleased()
const trees = values.released ? {current: released} : {current: await loadCurrent(), earlier: released}
if (values.story) {
  for (const seed of seeds) console.log(await storyOf(seed, trees, !values.brief))
  process.exit(0)
}

const failures = new Map()
const totals = {schedules: 0, 'began on format 1': 0, 'left the promise': 0, operations: 0, promotions: 0}
const began = process.cpuUsage()
for (let seed = from; seed < from + count && (values.all || failures.size === 0); seed++) {
  if (values.promising && !isPromising(drawMix(new Random(seed)))) continue
  const outcome = await play(seed, trees)
  const {violation, world} = outcome
  totals.schedules++
  totals['began on format 1'] += Number(outcome.isMigrated)
  totals['left the promise'] += Number(world.isOutsidePromise)
  totals.operations += world.history.length
  totals.promotions += world.history.filter(({promoted}) => promoted).length
  if (totals.schedules % PROGRESS_EVERY === 0) console.log(`Played up to seed ${seed}.`)
  if (!violation) continue
  const kind = [violation.kind, values.released && knownFaultIn(outcome)].filter(Boolean).join(': ')
  if (!failures.has(kind)) failures.set(kind, [])
  failures.get(kind).push({seed, length: world.history.length + world.effects / 20})
  console.log(
    values.all
      ? `Seed ${seed}, ${kind}. ${violation.text.split('\n', 3).join(' ')}`
      : await storyOf(seed, trees, !values.brief),
  )
}
const {user, system} = process.cpuUsage(began)
const counts = Object.entries(totals).map(([name, total]) => `${total} ${name}`)
console.log(`${counts.join(', ')}; ${((user + system) / 1000 / (totals.schedules || 1)).toFixed(1)} ms of CPU each`)
for (const [kind, found] of failures) {
  const shortest = found.sort((a, b) => a.length - b.length).slice(0, SEEDS_SHOWN)
  console.log(`${found.length} failed, ${kind}. The shortest: ${shortest.map(({seed}) => seed).join(' ')}`)
}
process.exitCode = failures.size > 0 ? 1 : 0
