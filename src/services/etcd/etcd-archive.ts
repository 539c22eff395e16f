import {type Fill, fromPayload} from '../../cluster/effects/software.js'
import {NO_INTERESTS} from '../../package/inspect-file.js'
import {scanArchive} from '../../package/scan.js'
import {explainFileError, obtainArchive} from '../../package/source.js'
import {Workspace} from '../../package/workspace.js'
import {log} from '../../state/log.js'

/** Reads a release archive of etcd, from a file or a URL, and gives `use` a way to unpack it on a host. */
export async function withEtcdArchive(source: string, use: (fill: Fill) => Promise<unknown>): Promise<void> {
  const workspace = new Workspace()
  try {
    const local = await obtainArchive(source, workspace, log)
    const {payload} = await scanArchive(local.file, local.name, NO_INTERESTS, workspace)
    await use(fromPayload(payload, []))
  } catch (error) {
    throw explainFileError(error)
  } finally {
    await workspace.dispose()
  }
}
