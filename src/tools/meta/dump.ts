/** An archive of what this machine knows, laid out as in `PTK_HOME`. The key of the tokens stays out. */
import {existsSync} from 'node:fs'
import {readFile} from 'node:fs/promises'
import {join, resolve} from 'node:path'
import {gzipSync} from 'node:zlib'
import type {Caller} from '../../cluster/run.js'
import {targetNamed} from '../../cluster/target.js'
import {refusal, usageError} from '../../errors.js'
import {packDirectory} from '../../package/pack-directory.js'
import {explainFileError} from '../../package/source.js'
import {Workspace} from '../../package/workspace.js'
import {writeFileAtomically} from '../../state/atomic-file.js'
import {type KnownCluster, knownNames, knownText, recall} from '../../state/local-store.js'
import {writeResult} from '../../state/output-file.js'
import {type ClusterRecord, RECORD_FILE} from '../../state/record.js'
import {scrubbedJson} from '../../state/scrub.js'

/** The parts of a record that hold the user's own text. */
const FREE_TEXT = ['settings', 'baseline', 'hba', 'initdbOptions', 'environment']

/** With the counters that a loaded copy keeps aside. */
export function trueRecord({record, dumpedAt}: KnownCluster): ClusterRecord {
  return {...record, ...dumpedAt}
}

export interface DumpRequest {
  names?: string[]
  /** Every cluster, in place of `names`. */
  all?: boolean
  output?: string
}

export async function dumpMeta(
  {names, all, output}: DumpRequest,
  {ui}: Caller,
): Promise<{file: string; clusters: string[]}> {
  if (!all && !names) throw usageError('BAD_USAGE', 'No cluster is named.', 'Give -n NAME or --all.')
  const file = resolve(output ?? `ptk_meta_${new Date().toISOString().replace(/\D/g, '').slice(0, 14)}.tar.gz`)
  if (existsSync(file)) throw refusal('FILE_EXISTS', `${file} exists.`, 'Choose another name with -o.')
  for (const name of names ?? []) await targetNamed(name)
  const found = await Promise.all([...new Set(names ?? (await knownNames()))].map(recall))
  const clusters = found.filter((known) => known !== null)
  if (clusters.length === 0) throw refusal('NOTHING_KNOWN', 'This machine knows no cluster.', 'Check PTK_HOME.')
  const workspace = new Workspace()
  try {
    for (const known of clusters) {
      const record = withoutPasswords(trueRecord(known), ui.warn)
      const text = await knownText({record, logins: known.logins})
      await writeFileAtomically(join(workspace.directory, 'dump/data', record.name, RECORD_FILE), text, 'Check TMPDIR.')
    }
    await writeResult(file, gzipSync(await readFile(await packDirectory(join(workspace.directory, 'dump'), workspace))))
  } catch (error) {
    throw explainFileError(error)
  } finally {
    await workspace.dispose()
  }
  return {file, clusters: clusters.map(({record}) => record.name)}
}

/** The record has no secret of ptk's, but a setting or an hba line may have one of the user's. */
function withoutPasswords(record: ClusterRecord, warn: (message: string) => void): ClusterRecord {
  const text = JSON.stringify(record, (key, value: unknown) =>
    FREE_TEXT.includes(key) && value ? (JSON.parse(scrubbedJson(value)) as unknown) : value,
  )
  if (text !== JSON.stringify(record))
    warn(`Passwords in the settings, hba lines or variables of ${record.name} are left out. Its hosts still have them.`)
  return JSON.parse(text) as ClusterRecord
}
