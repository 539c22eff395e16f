import type {Answer} from '../index.js'

/** Each host's stdout goes under the vendor's heading, and all else to stderr. */
export function printExecution({dry_run: dryRun, results}: Answer<'exec'>, command: string): void {
  const write = (stream: NodeJS.WriteStream, text: string): unknown => text && stream.write(`${text}\n`)
  if (dryRun)
    return void write(
      process.stdout,
      [`Would run: ${command}`, ...results.map((each) => `  on ${placeOf(each)}`)].join('\n'),
    )
  for (const result of results) {
    write(process.stdout, `****** Host[${result.host}] Result ******`)
    write(process.stdout, result.stdout)
    write(process.stderr, result.stderr)
    if (result.truncated) write(process.stderr, `Warning: the output of ${placeOf(result)} was cut short.`)
    if (result.exit_code !== 0)
      write(
        process.stderr,
        `Error: on ${placeOf(result)}: ${result.error ?? `the command exited with ${result.exit_code}.`}`,
      )
  }
}

function placeOf({host, id}: Answer<'exec'>['results'][number]): string {
  return id === null ? host : `${host} (node ${id})`
}
