/** The ends of the logs, within a size. */
import {posix} from 'node:path'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import type {Site} from '../../host/site.js'
import {scrubLog} from '../../state/scrub.js'
import type {Bundle} from './bundle.js'

const MOST_FILES = 200
const LARGEST_BYTES = 8 * 2 ** 20
/** A long log leaves room for the older ones. */
const LARGEST_SHARE = 0.5
const SMALLEST_USEFUL_BYTES = 2048

export interface LogFile {
  directory: string
  name: string
  bytes: number
}

/** Newest first. A log in CSV or JSON is left out, since its statements cannot be told from its other fields. */
export async function listLogs(site: Site, directories: readonly string[]): Promise<LogFile[]> {
  const script = sh`
for directory in ${directories}; do
  [ ! -d "$directory" ] || find -H "$directory" -maxdepth 4 -type f -size +0 \
    '(' -name '*.log' -o -name '*.txt' -o -name ha-history.jsonl ')' -printf '%T@ %s %p\n'
done | sort -u | sort -rn | head -n ${MOST_FILES}`
  return linesOf(await site.read(script)).flatMap((line) => {
    const [, bytes, path = ''] = /^[\d.]+ (\d+) (.*)/.exec(line) ?? []
    const directory = directories.find((each) => path.startsWith(`${each}/`))
    return directory ? [{directory, name: posix.relative(directory, path), bytes: Number(bytes)}] : []
  })
}

/** Gives the paths of the logs that were cut short or left out. */
export async function addLogs(
  bundle: Bundle,
  site: Site,
  folder: string,
  files: readonly LogFile[],
  roomBytes: number,
): Promise<string[]> {
  const shortened: string[] = []
  let room = roomBytes
  for (const {directory, name, bytes} of files) {
    const path = `${folder}/${posix.basename(directory)}/${name}`
    const most = Math.floor(Math.min(LARGEST_BYTES, room * LARGEST_SHARE))
    if (bytes > most) shortened.push(path)
    if (bytes > most && most < SMALLEST_USEFUL_BYTES) continue
    // From a fixed place, so that a log that grows meanwhile is not entered in the middle of a statement.
    const start = Math.max(0, bytes - most)
    const script = sh`exec < ${`${directory}/${name}`}; tail -c ${`+${start + 1}`} | head -c ${most} | tr -d '\0'`
    const read = await bundle.attempt(path, () => site.read(script, {secretOutput: true}))
    if (read === null) continue
    const scrubbed = Buffer.from(scrubLog(start > 0 ? fromFirstEntry(read) : read))
    // Masks can make a text longer.
    const text = scrubbed.length > most ? fromFirstEntry(scrubbed.subarray(-most).toString()) : scrubbed.toString()
    bundle.add(path, text)
    room -= Buffer.byteLength(text) + 1
  }
  return shortened
}

/** The rest of an entry may be the rest of a secret, without what would give it away. */
export function fromFirstEntry(text: string): string {
  const start = text.search(/\n(?![\t \n])/)
  return start < 0 ? '' : text.slice(start + 1)
}
