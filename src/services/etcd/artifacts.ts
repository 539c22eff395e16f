/** Puts the etcd program among a host's HA files. */
import {UPLOAD_TIMEOUT_MS} from '../../cluster/effects/agent-files.js'
import type {Member} from '../../engine/member.js'
import {failure, messageOf} from '../../errors.js'
import {failWith, replaceFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {StepContext} from '../../plan/effects.js'
import {haFile} from '../agent/node-places.js'

/** `source` is a release archive. With none, each host takes its distribution's. */
export async function shipEtcd(
  members: readonly Member[],
  source: string | undefined,
  context: StepContext,
): Promise<void> {
  if (source === undefined) return void (await allSettled(members.map(fromDistribution)))
  // Every command and the agent load the services, and few need to read a package.
  const {withEtcdArchive} = await import('./etcd-archive.js')
  await withEtcdArchive(source, (fill) =>
    allSettled(
      members.map(async (member) => {
        await member.site.change(emptyScript(member))
        await fill(member, haFile(member, 'unpacked'), {...context, progress: () => undefined})
        await member.site.change(takeScript(member))
      }),
    ),
  )
}

/** Debian's package would start an etcd of its own on the same ports, so it is only unpacked. */
async function fromDistribution(member: Member): Promise<void> {
  const script = sh`
[ ! -x ${haFile(member, 'etcd')} ] || exit 0
${emptyScript(member)}
cd ${haFile(member, 'unpacked')}
if command -v etcd >/dev/null; then cp "$(command -v etcd)" .
elif command -v apt-get >/dev/null; then apt-get download -qq etcd-server && dpkg -x ./*.deb .
else dnf download -q etcd && rpm2cpio ./*.rpm | cpio -id --quiet; fi
${takeScript(member)}`
  await member.site.change(script, {timeoutMs: UPLOAD_TIMEOUT_MS}).catch((error: unknown) => {
    throw failure(
      'TOOL_MISSING',
      `etcd cannot be had from the distribution. ${messageOf(error)}`,
      "Install it there, or name etcd's release archive in global.ha.etcd.package.",
    )
  })
}

function emptyScript(member: Member): Script {
  return sh`rm -rf ${haFile(member, 'unpacked')}; mkdir -p ${haFile(member, 'unpacked')}`
}

/** Keeps the program, and nothing else of what was unpacked. */
function takeScript(member: Member): Script {
  return sh`
found=$(find ${haFile(member, 'unpacked')} -type f -name etcd -perm -u+x ! -path '*/etc/*' | head -n 1)
[ -n "$found" ] && "$found" --version >/dev/null || ${failWith('no etcd that runs here was found.')}
${replaceFile(haFile(member, 'etcd'), sh`cat "$found"`, '700')}
rm -rf ${haFile(member, 'unpacked')}`
}
