import {UPLOAD_TIMEOUT_MS} from '../../cluster/effects/agent-files.js'
import {fromPayload} from '../../cluster/effects/software.js'
import type {Member} from '../../engine/member.js'
import {failure, messageOf} from '../../errors.js'
import {failWith, replaceFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import {Workspace} from '../../package/workspace.js'
import {allSettled} from '../../plan/all-settled.js'
import type {StepContext} from '../../plan/effects.js'
import {log} from '../../state/log.js'
import {haFile} from '../agent/node-places.js'

/** Debian's package would start an etcd of its own on the same ports, so it is only unpacked. */
export async function shipEtcd(
  members: readonly Member[],
  source: string | undefined,
  context: StepContext,
): Promise<void> {
  const adopt = (member: Member, found: Script): Script => sh`
found=${found}
[ -n "$found" ] && "$found" --version >/dev/null || ${failWith('no etcd that runs here was found.')}
${replaceFile(haFile(member, 'etcd'), sh`cat "$found"`, '700')}
rm -rf ${haFile(member, 'unpacked')}`
  const inUnpacked = (member: Member): Script =>
    sh`$(find ${haFile(member, 'unpacked')} -type f -name etcd -perm -u+x ! -path '*/etc/*' | head -n 1)`
  const emptied = (member: Member): Script =>
    sh`rm -rf ${haFile(member, 'unpacked')}; mkdir -p ${haFile(member, 'unpacked')}`
  if (source === undefined) {
    await allSettled(
      members.map(async (member) => {
        const script = sh`
[ ! -x ${haFile(member, 'etcd')} ] || exit 0
${emptied(member)}
cd ${haFile(member, 'unpacked')}
if command -v etcd >/dev/null; then cp "$(command -v etcd)" .
elif command -v apt-get >/dev/null; then apt-get download -qq etcd-server && dpkg -x ./*.deb .
else dnf download -q etcd && rpm2cpio ./*.rpm | cpio -id --quiet; fi
${adopt(member, inUnpacked(member))}`
        await member.site.change(script, {timeoutMs: UPLOAD_TIMEOUT_MS}).catch((error: unknown) => {
          throw failure(
            'TOOL_MISSING',
            `etcd cannot be had from the distribution. ${messageOf(error)}`,
            "Install it there, or name etcd's release archive in global.ha.etcd.package.",
          )
        })
      }),
    )
    return
  }
  // Every operation loads the services, and few need to read a package.
  const [{NO_INTERESTS}, {scanArchive}, {explainFileError, obtainArchive}] = await Promise.all([
    import('../../package/inspect-file.js'),
    import('../../package/scan.js'),
    import('../../package/source.js'),
  ])
  const workspace = new Workspace()
  try {
    const local = await obtainArchive(source, workspace, log)
    const {payload} = await scanArchive(local.file, local.name, NO_INTERESTS, workspace)
    await allSettled(
      members.map(async (member) => {
        await member.site.change(emptied(member))
        await fromPayload(payload, [])(member, haFile(member, 'unpacked'), {...context, progress: () => undefined})
        await member.site.change(adopt(member, inUnpacked(member)))
      }),
    )
  } catch (error) {
    throw explainFileError(error)
  } finally {
    await workspace.dispose()
  }
}
