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
  const text = (value) => value.toFixed(2)
  return `${text(median(values))} ${unit} (${text(Math.min(...values))}–${text(Math.max(...values))})`
}

export function say(line) {
  process.stdout.write(`${line}\n`)
}

/** Runs the two in turn, so that a change in the machine's mood hits both. */
export async function compare(title, rounds, {ours, yardstick, name = 'bare', between = async () => undefined}) {
  const seconds = {ours: [], yardstick: []}
  for (let round = 0; round < rounds; round++) {
    for (const [side, action] of Object.entries({yardstick, ours})) {
      await between()
      seconds[side].push(await timed(action))
    }
  }
  const ratio = median(seconds.ours) / median(seconds.yardstick)
  say(`${title}: ptk ${spread(seconds.ours)}, ${name} ${spread(seconds.yardstick)}, ratio ${ratio.toFixed(2)}`)
}
