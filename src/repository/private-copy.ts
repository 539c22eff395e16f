/** Where the private copy of a restore or a drill lives, and how it goes. */
import {posix} from 'node:path'
import type {Member} from '../engine/member.js'
import {COPY_TIMEOUT_MS} from '../engine/node/data-directory.js'
import {KEPT_DIR} from '../engine/node/kept-data.js'
import {deleteNamed} from '../engine/node/own-files.js'
import {stopScript} from '../engine/node/postmaster.js'
import {type Script, sh} from '../host/shell.js'
import {isWithin} from '../spec/paths.js'

const STOP_TIMEOUT_MS = 60_000
export const PURPOSES = ['restore', 'drill'] as const
/** Inside a place, so that the last move is a rename even where the place is a mount point. */
export const STAGED = '.ptk-restore'

/** In the data directory, which has the room and the speed for a database. */
export function scratchOf(member: Member, purpose: (typeof PURPOSES)[number]): Member {
  const {node} = member
  const base = `${node.dirs.data}/${KEPT_DIR}/.${purpose}`
  // The runbook names the first. But tmp_dir may be /tmp, and shared with the user and with other nodes.
  const isPlain = purpose === 'restore' && isWithin(node.dirs.tmp, node.dirs.base) && !node.adopted
  const tmp = `${node.dirs.tmp}/${isPlain ? purpose : `.ptk-${purpose}-${node.port}`}`
  const dirs = {...node.dirs, base, data: `${base}/data`, log: base, tool: base, tmp}
  // For an engine that insists on listening somewhere. No node's own ports are these.
  const place = {port: node.port + 2, address: `127.0.0.${1 + PURPOSES.indexOf(purpose)}`}
  return {...member, node: {...node, dirs, ...place}}
}

/** Exists once the copy has reached its target. */
export function readyFileOf({node}: Member): string {
  return `${node.dirs.base}/ready`
}

export function discardScript(scratch: Member): Script {
  const {base, data, tmp} = scratch.node.dirs
  const ready = readyFileOf(scratch)
  return sh`
# First, so that what is left of a copy never passes for one.
[ ! -e ${ready} ] || { rm ${ready}; sync ${base}; }
# An earlier ptk gave the copy another directory for its sockets.
used=$(sed -n 5p ${`${data}/postmaster.pid`} 2>/dev/null) || :
${stopScript(scratch, 'immediate', STOP_TIMEOUT_MS)}
[ ! -e ${`${base}/staged`} ] || while IFS= read -r path; do rm -rf --one-file-system "$path"/${STAGED}; done < ${`${base}/staged`}
for sockets in ${tmp} "$used"; do
  case $sockets in ${tmp} | ${posix.dirname(tmp)}/restore | ${posix.dirname(tmp)}/drill) ;; *) continue ;; esac
  ${deleteNamed(sh`"$sockets"`, ['.s.PGSQL.*'])}
  rmdir "$sockets" 2>/dev/null || :
done
rm -rf --one-file-system ${base}
rmdir ${base.slice(0, base.lastIndexOf('/'))} 2>/dev/null || :`
}

export async function discard(scratch: Member): Promise<void> {
  await scratch.site.change(discardScript(scratch), {timeoutMs: COPY_TIMEOUT_MS})
}
