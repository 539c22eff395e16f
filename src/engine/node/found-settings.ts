/** A server's configuration files as an adoption found them, so that it can be given up. */
import {failWith, replaceFile} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {lines, type Script, sh} from '../../host/shell.js'
import type {Configuration} from '../configuring.js'
import {type Member, type Placed, replicationName, siteDirOf, siteFile} from '../member.js'
import {passfileOf} from './peers.js'
import {reload} from './postmaster.js'

/** Follows the name of a file that `putBackFoundSettings` replaced. */
export const REPLACED_SUFFIX = '.ptk-given-up'

const SLOTS_FILE = 'slots'

function foundDirOf({node}: Placed): string {
  return siteFile(node, 'settings-found')
}

function filesOf(configuration: Configuration): string[] {
  return [...configuration.files, 'pg_hba.conf']
}

/** Only the first call saves anything, since a later one would find ptk's own settings. */
export async function saveFoundSettings(configuration: Configuration, member: Member): Promise<void> {
  const found = foundDirOf(member)
  const draft = `${found}.tmp`
  await member.site.change(sh`
[ ! -d ${found} ] || exit 0
cd ${member.node.dirs.data}
rm -rf ${draft}
mkdir -m 700 ${draft}
for file in ${filesOf(configuration)}; do [ ! -e "$file" ] || cat "$file" > ${draft}/"$file"; done
ls pg_replslot > ${draft}/${SLOTS_FILE}
sync ${draft}/* ${draft}
mv ${draft} ${found}
sync ${siteDirOf(member.node.dirs)}`)
}

export async function putBackFoundSettings(configuration: Configuration, member: Member): Promise<void> {
  const found = foundDirOf(member)
  const putBack = (file: string): Script => sh`
if [ -e ${`${found}/${file}`} ] && ! cmp -s ${`${found}/${file}`} ${file}; then
  [ ! -e ${file} ] || [ -e ${file + REPLACED_SUFFIX} ] || cp -p ${file} ${file + REPLACED_SUFFIX}
  ${replaceFile(`${member.node.dirs.data}/${file}`, sh`cat ${`${found}/${file}`}`)}
fi`
  const unsaved = 'an earlier ptk began this adoption, and saved no settings. Run `ptk manage` again.'
  await member.site.change(sh`
cd ${member.node.dirs.data}
[ -d ${found} ] || ! grep -qsF ${passfileOf(member.node)} ${configuration.files} || ${failWith(unsaved)}
${lines(filesOf(configuration).map(putBack))}
${reload(member)}`)
}

/** Of these slots, the ones that the server did not have before. */
export async function slotsMadeSince(member: Member, names: readonly string[]): Promise<string[]> {
  const file = `${foundDirOf(member)}/${SLOTS_FILE}`
  return linesOf(await member.site.read(sh`[ ! -e ${file} ] || printf '%s\n' ${names} | grep -vxFf ${file} || :`))
}

/** Whether the node streamed under ptk's name for it already, as a node of the vendor's tool does. */
export async function hadOwnName(member: Member): Promise<boolean> {
  const found = foundDirOf(member)
  const script = sh`if [ -d ${found} ]; then cd ${found}; else cd ${member.node.dirs.data}; fi
! grep -qsw ${`^[^#]*${replicationName(member.node)}`} postgresql.conf postgresql.auto.conf || echo yes`
  return (await member.site.read(script)) !== ''
}

export async function dropFoundSettings(member: Member): Promise<void> {
  await member.site.change(sh`rm -rf ${foundDirOf(member)}`)
}
