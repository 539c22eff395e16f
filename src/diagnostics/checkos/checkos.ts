/** Runs the checks of an install, and changes nothing on the hosts. */
import {localSpec} from '../../cluster/local-spec.js'
import {type Caller, withRegistry} from '../../cluster/run.js'
import {loadSpec, targetOfSpec} from '../../cluster/target.js'
import {checkUp} from './checkup.js'
import {requireReplaceable, writeFixFile} from './fix-file.js'
import {itemsNamed, type Report, reportOf} from './report.js'

export interface CheckOsRequest {
  /** A spec. By default, one node on this machine. */
  file?: string
  /** Overrides the spec's. */
  package?: string
  /** Such as `A6`. By default, all. */
  items?: string[]
  /** The name of the fix script. */
  output?: string
  /** Has the script correct the warnings too. */
  fixWarnings?: boolean
}

/** `onReport` hears the report before the script is written, which may fail. */
export async function checkOs(
  request: CheckOsRequest,
  caller: Caller,
  onReport?: (report: Report) => void,
): Promise<Report & {fix_script: string | null}> {
  const {file, output, fixWarnings = false} = request
  const {ui} = caller
  const items = itemsNamed(request.items ?? ['A'])
  if (output !== undefined) await requireReplaceable(output)
  const spec = await (file === undefined ? localSpec(ui, false) : loadSpec(file, ui))
  const checkup = await withRegistry(await targetOfSpec(spec), caller, (registry) =>
    checkUp(registry, spec, request.package, ui),
  )
  const report = reportOf(checkup, items)
  onReport?.(report)
  return {...report, fix_script: await writeFixFile(checkup, {items, withWarnings: fixWarnings, output})}
}
