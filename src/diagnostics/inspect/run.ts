import {resolve} from 'node:path'
import {inspect} from '../../cluster/run.js'
import type {Target} from '../../cluster/target.js'
import {PtkError} from '../../errors.js'
import type {Ui} from '../../plan/ui.js'
import type {ClusterSpec} from '../../spec/types.js'
import {requireWritable, stampedName, writeOutput} from '../../state/output-file.js'
import {learnSecrets} from './known-secrets.js'
import {PAGE_START, pageOf} from './page.js'
import {inspectCluster, type Report} from './report.js'

export interface InspectOptions {
  spec: ClusterSpec | undefined
  longSeconds: number
  wantsPage: boolean
  output: string | undefined
}

export async function runInspect(
  target: Target,
  ui: Ui,
  options: InspectOptions,
): Promise<Report & {page: string | null}> {
  const {output} = options
  if (output !== undefined) await requireWritable(resolve(output), PAGE_START)
  await learnSecrets(options.spec)
  const report = await inspect(target, ui, (cluster) => inspectCluster(cluster, options.longSeconds))
  if (!options.wantsPage) return {...report, page: null}
  const page = resolve(output ?? `${stampedName('inspect', report.name)}.html`)
  try {
    await writeOutput(page, pageOf(report), PAGE_START)
    return {...report, page}
  } catch (error) {
    // A full disk here must not hide the report.
    if (output !== undefined || !(error instanceof PtkError)) throw error
    ui.warn(error.message)
    return {...report, page: null}
  }
}
