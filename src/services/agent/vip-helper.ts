/** The one thing that an agent may do as root. */
import type {NodeContext} from '../../engine/member.js'
import {writeFile} from '../../host/scripts.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import type {HaPolicy} from '../../spec/types.js'
import {zoneOf} from '../../state/zones.js'
import {haOf} from './node-places.js'
import vipHelper from './vip-helper.sh'

function tagOf({cluster, node}: NodeContext): string {
  return `ptk-vip-${cluster.id}-${node.id}`
}

/** Outside the database user's directories, so that only root can change it. */
export function vipHelperOf(context: NodeContext): string {
  return `/etc/ptk/${tagOf(context)}`
}

/** With the time for which a lease still counts, it stays below the time after which another node may take over. */
export function vipSecondsOf({lostTimeoutMs, intervalMs}: HaPolicy): number {
  return Math.max(Math.ceil((2 * intervalMs) / 1000), Math.floor((0.4 * lostTimeoutMs) / 1000))
}

/** Run as root. With no address in the node's zone, it only removes an earlier helper. */
export function vipSetUpScript(context: NodeContext): Script {
  const {node, cluster} = context
  const vip = cluster.ha && zoneOf(cluster.ha, node)?.vip
  if (!vip) return vipRemovalScript(context)
  const [helper, rule] = [vipHelperOf(context), `/etc/sudoers.d/${tagOf(context)}`]
  const program = shellProgram(vipHelper, {vip, own_address: node.address, seconds: vipSecondsOf(haOf(cluster))})
  return sh`
mkdir -p -m 755 /etc/ptk
${writeFile(helper, program.text, '755')}
${writeFile(rule, `Defaults!${helper} !requiretty, !use_pty\n"${cluster.user}" ALL=(root) NOPASSWD: ${helper} ""\n`, '440')}`
}

export function vipRemovalScript(context: NodeContext): Script {
  const helper = vipHelperOf(context)
  return sh`if [ -e ${helper} ]; then
  echo drop | ${helper} || :
  rm -f ${`/etc/sudoers.d/${tagOf(context)}`} ${helper}
  rmdir /etc/ptk 2>/dev/null || :
fi`
}
