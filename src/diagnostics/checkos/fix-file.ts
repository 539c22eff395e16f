import {stat, writeFile} from 'node:fs/promises'
import {isBlocking, type Item} from '../../cluster/os-checks/finding.js'
import {failure, messageOf, usageError} from '../../errors.js'
import {startsWith} from '../../state/output-file.js'
import {FIX_SCRIPT_START, fixScript} from '../../templates/fix-script.js'
import type {Checkup} from './checkup.js'

export interface FixOptions {
  items: readonly Item[]
  withWarnings: boolean
  output?: string
}

/** A slip such as `-o config.yaml` must not cost that file. */
export async function requireReplaceable(file: string): Promise<void> {
  const found = await stat(file).catch(() => null)
  if (!found || (found.isFile() && found.size === 0)) return
  if (found.isFile() && (await startsWith(file, FIX_SCRIPT_START))) return
  throw usageError('BAD_USAGE', `${file} exists, and is not a script that checkos wrote.`, 'Give -o another name.')
}

/** Gives the file's name, or null if a script can correct nothing. */
export async function writeFixFile({hosts, findings}: Checkup, options: FixOptions): Promise<string | null> {
  const wanted = findings.filter(
    (each) => options.items.includes(each.item) && (options.withWarnings || isBlocking(each)),
  )
  const parts = hosts.map(({host, identity}) => {
    const own = wanted.filter((finding) => finding.host === host)
    return {
      identity,
      remedies: own.flatMap(({remedies = []}) => remedies),
      leftOver: own.filter(({remedies}) => !remedies?.length).map(({message, hint}) => `${message} ${hint}`),
    }
  })
  if (parts.every(({remedies}) => remedies.length === 0)) return null
  const file = options.output ?? vendorName(new Date())
  await writeFile(file, fixScript(parts), {mode: 0o755}).catch((error: unknown) => {
    throw failure('LOCAL_WRITE_FAILED', `Cannot write the fix script: ${messageOf(error)}.`, 'Give -o another place.')
  })
  return file
}

function vendorName(now: Date): string {
  const digits = (...numbers: number[]): string => numbers.map((number) => String(number).padStart(2, '0')).join('')
  return `root_fix_os.${digits(now.getMonth() + 1, now.getDate())}.${digits(now.getHours(), now.getMinutes(), now.getSeconds())}.sh`
}
