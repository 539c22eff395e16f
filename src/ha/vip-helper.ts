/** The one thing that an agent may do as root. */
import type {Placed} from '../engine/member.js'
import {writeFile} from '../host/scripts.js'
import {type Script, sh} from '../host/shell.js'
import type {HaPolicy} from '../spec/types.js'
import {zoneOf} from '../state/zones.js'
import {haOf} from './places.js'

function tagOf({cluster, node}: Placed): string {
  return `ptk-vip-${cluster.id}-${node.id}`
}

/** Outside the database user's directories, so that only root can change it. */
export function vipHelperOf(placed: Placed): string {
  return `/etc/ptk/${tagOf(placed)}`
}

/** With the time for which a lease still counts, it stays below the time after which another node may take over. */
export function vipSecondsOf({lostTimeoutMs, intervalMs}: HaPolicy): number {
  return Math.max(Math.ceil((2 * intervalMs) / 1000), Math.floor((0.4 * lostTimeoutMs) / 1000))
}

function helperScript(vip: string, ownAddress: string, seconds: number): string {
  return sh`#!/bin/sh
# Written by ptk. Reads take, renew or drop. The kernel removes the address by itself unless it is renewed.
PATH=/usr/sbin:/usr/bin:/sbin:/bin
device=$(ip -o route show match ${vip} scope link | sed -n '1s/.* dev \([^ ]*\).*/\1/p')
[ -n "$device" ] || device=$(ip -o address show to ${ownAddress} | sed -n '1s/^[0-9]*: \([^ ]*\).*/\1/p')
while read -r word; do
  case $word in take|renew) ip address replace ${`${vip}/32`} dev "$device" valid_lft ${seconds} preferred_lft ${seconds} || exit ;; esac
  case $word in
    take) arping -q -U -c 3 -I "$device" ${vip} < /dev/null & ;;
    drop) ip address delete ${`${vip}/32`} dev "$device" 2>/dev/null ;;
  esac
done
`.text
}

/** Run as root. With no address in the node's zone, it only removes an earlier helper. */
export function vipSetUpScript(placed: Placed): Script {
  const {node, cluster} = placed
  const vip = cluster.ha && zoneOf(cluster.ha, node)?.vip
  if (!vip) return vipRemovalScript(placed)
  const [helper, rule] = [vipHelperOf(placed), `/etc/sudoers.d/${tagOf(placed)}`]
  return sh`
mkdir -p -m 755 /etc/ptk
${writeFile(helper, helperScript(vip, node.address, vipSecondsOf(haOf(cluster))), '755')}
${writeFile(rule, `Defaults!${helper} !requiretty, !use_pty\n"${cluster.user}" ALL=(root) NOPASSWD: ${helper} ""\n`, '440')}`
}

export function vipRemovalScript(placed: Placed): Script {
  const helper = vipHelperOf(placed)
  return sh`if [ -e ${helper} ]; then
  echo drop | ${helper} || :
  rm -f ${`/etc/sudoers.d/${tagOf(placed)}`} ${helper}
  rmdir /etc/ptk 2>/dev/null || :
fi`
}
