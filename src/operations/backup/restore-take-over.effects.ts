import {tellMembers} from '../../cluster/effects/members.js'
import type {Registry} from '../../cluster/registry.js'
import type {Member, NodeContext} from '../../engine/member.js'
import {COPY_TIMEOUT_MS, enterOwnData, moveUp} from '../../engine/node/data-directory.js'
import {replacedDirOf} from '../../engine/node/kept-data.js'
import {writePassfile} from '../../engine/node/passfile.js'
import {outlasting, promotingFileOf, stopScript} from '../../engine/node/postmaster.js'
import {markIfEmpty, moveDataAside, OWN_FILES} from '../../engine/node/rebuilding.js'
import {SET_OWN_DIRECTORY} from '../../engine/node/tablespaces.js'
import {lines, type Script, sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import {forgetArchivedScript} from '../../repository/archiver/archiver.js'
import {discardScript, scratchOf, STAGED} from '../../repository/private-copy.js'
import {randomPassword} from '../../secret.js'
import type {Restore} from '../../state/record.js'
import {makeDirsScript} from './directories.js'
import type {TakeOverSteps} from './restore-take-over.plan.js'

export function takeOverEffects(registry: Registry): Effects<TakeOverSteps> {
  return {
    async 'set-old-data-aside'({member, stamp}) {
      await markIfEmpty(member)
      await moveDataAside(member, stamp)
      const aside = replacedDirOf(member, stamp)
      await member.site.change(sh`rm -f ${promotingFileOf(member)}
${forgetArchivedScript(member)}
mkdir -p ${aside}; : > ${flagOf(member, stamp, 'aside')}; sync ${aside}`)
    },
    'place-restored-copy': ({member, restore, timeoutMs}) => place(member, restore, timeoutMs),
    async 'put-back-node-settings'({member}) {
      await member.site.change(sh`${enterOwnData(member)}
# An earlier attempt may be the one that set them aside.
own=
for aside in ${replacedDirOf(member, '')}*; do [ ! -e "$aside/postgresql.conf" ] || own=$aside; done
[ -z "$own" ] || find "$own" ${OWN_FILES} ! -name 'recovery.*' -exec cp -a -t . {} +`)
      await registry.engine.configuration.writeSettings(member)
      await tellMembers(registry, [member])
    },
    async 'renew-replication-password'({primary, standbys, tablespaces}) {
      const peerPassword = randomPassword()
      await allSettled<unknown>([
        registry.engine.accounts.ensure(primary, {peerPassword, users: [], databases: []}),
        ...[primary, ...standbys].map((member) => writePassfile(member, peerPassword)),
        ...standbys
          .filter(() => tablespaces.length > 0)
          .map((member) => member.site.change(makeDirsScript(member, tablespaces), {asLogin: true})),
      ])
    },
  }
}

/** An empty file that says how far the restore has come on the node. */
export function flagOf(member: NodeContext, stamp: string, name: 'aside' | 'placed'): string {
  return `${replacedDirOf(member, stamp)}/.${name}`
}

async function place(primary: Member, restore: Restore, timeoutMs: number): Promise<void> {
  const scratch = scratchOf(primary, 'restore')
  const [data, copy] = [primary.node.dirs.data, scratch.node.dirs.data]
  const moveIn = ({path, isTablespace}: Restore['places'][number]): Script => {
    const [staged, aside] = [`${path}/${STAGED}`, `${path}/.ptk-replaced-${restore.stamp}`]
    // Only what the backup brings is touched. In a tablespace, that is the database's own directory.
    const makeWay = isTablespace
      ? sh`case $name in $own) ;; *) continue ;; esac`
      : sh`mkdir -p ${aside}; mv -t ${aside} ${path}/"$name"`
    return sh`if [ -d ${staged} ]; then
for entry in ${staged}/* ${staged}/.[!.]* ${staged}/..?*; do
  name=\${entry##*/}
  [ -e "$entry" ] || [ -L "$entry" ] || continue
  case $name in lost+found|.ptk-re*) continue ;; esac
  if [ -e ${path}/"$name" ] || [ -L ${path}/"$name" ]; then ${makeWay}; fi
  mv -t ${path} "$entry"
done
rm -rf --one-file-system ${staged}
sync ${path}
fi`
  }
  const script = sh`
${stopScript(scratch, 'fast', timeoutMs)}
own=$(cd ${copy} 2>/dev/null || exit 0
${SET_OWN_DIRECTORY}
echo "$own")
${enterOwnData(primary)}
${lines(restore.places.map(moveIn))}
for link in ${copy}/pg_tblspc/*; do
  [ -L "$link" ] || continue
  path=$(readlink "$link")
  case $path in ${copy}/*) path=${data}/\${path#${copy}/} ;; esac
  ln -sfn "\${path%/${STAGED}}" "$link"
done
${moveUp(copy)}
: > ${flagOf(primary, restore.stamp, 'placed')}
sync ${replacedDirOf(primary, restore.stamp)}
${discardScript(scratch)}`
  await primary.site.change(script, {timeoutMs: outlasting(COPY_TIMEOUT_MS)})
}
