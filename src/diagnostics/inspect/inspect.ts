import {resolve} from 'node:path'
import {specAndTarget} from '../../cluster/node-sites.js'
import {type Caller, inspect} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {PtkError} from '../../errors.js'
import {requireWritable, stampedName, writeOutput} from '../../state/output-file.js'
import {learnSecrets} from './known-secrets.js'
import {PAGE_START, pageOf} from './page.js'
import {inspectCluster, type Report} from './report.js'

export interface InspectRequest extends ClusterRequest {
  /** How long a transaction may be open. */
  longTransactionMs: number
  /** The HTML page. By default it is named after the cluster and the time. */
  output?: string
  noPage?: boolean
}

export async function inspectHealth(request: InspectRequest, caller: Caller): Promise<Report & {page: string | null}> {
  const {output} = request
  const {spec} = await specAndTarget(request.cluster, caller.ui)
  if (output !== undefined) await requireWritable(resolve(output), PAGE_START)
  await learnSecrets(spec)
  const report = await inspect(request, caller, (registry, cluster) =>
    inspectCluster(registry, cluster, request.longTransactionMs / 1000),
  )
  if (request.noPage) return {...report, page: null}
  const page = resolve(output ?? `${stampedName('inspect', report.name)}.html`)
  try {
    await writeOutput(page, pageOf(report), PAGE_START)
    return {...report, page}
  } catch (error) {
    // A full disk here must not hide the report.
    if (output !== undefined || !(error instanceof PtkError)) throw error
    caller.ui.warn(error.message)
    return {...report, page: null}
  }
}
