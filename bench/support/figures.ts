/** `PTK_BENCH_ROUNDS` overrides each number of rounds, for a quick look or a closer one. */
export function rounds(usual) {
  return Array.from({length: Number(process.env.PTK_BENCH_ROUNDS ?? usual)}, (_, index) => index)
}

export async function timed(action) {
  const start = performance.now()
  await action()
  return (performance.now() - start) / 1000
}

export function median(values) {
  const sorted = [...values].sort((a, b) => a - b)
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2
}

export function spread(values, unit = 's') {
  const text = (value) => value.toFixed(unit === 's' && median(values) < 1 ? 3 : 2)
  return `${text(median(values))} ${unit} (${text(Math.min(...values))}–${text(Math.max(...values))})`
}

export function say(line) {
  process.stdout.write(`${line}\n`)
}

/** Takes one figure of each side in every round, so that a change in the machine's mood hits them all. */
export async function inTurn(count, sides) {
  const figures = Object.fromEntries(Object.keys(sides).map((side) => [side, []]))
  for (const round of rounds(count)) {
    for (const [side, measure] of Object.entries(sides)) figures[side].push(await measure(round))
  }
  return figures
}

export function verdict(figure, most, target = most) {
  return `target at most ${target}: ${figure <= most ? 'met' : 'MISSED'}`
}

/** Each side is a name and its seconds. `most` is the highest ratio that meets the target, where there is one. */
export function report(title, [ourName, ours], [name, theirs], most) {
  const ratio = median(ours) / median(theirs)
  const judged = most === undefined ? '' : `, ${verdict(ratio, most, Number(most.toFixed(2)))}`
  say(`${title}: ${ourName} ${spread(ours)}, ${name} ${spread(theirs)}, ratio ${ratio.toFixed(2)}${judged}`)
}

export async function compare(title, count, {ours, yardstick, most, name = 'bare', between = async () => undefined}) {
  const timing = (action) => () => between().then(() => timed(action))
  const seconds = await inTurn(count, {yardstick: timing(yardstick), ours: timing(ours)})
  report(title, ['ptk', seconds.ours], [name, seconds.yardstick], most)
}
