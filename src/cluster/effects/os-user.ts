/** The database user's account on a host. */
import {MARKER_FILE, markerText, type Member, type NodeContext, siteFile} from '../../engine/member.js'
import {failWith} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {Effects} from '../../plan/effects.js'
import type {Secret} from '../../secret.js'
import type {ClusterRecord} from '../../state/record.js'
import type {OsUserSteps} from '../steps/os-user.js'

/** Exists if ptk made the user. It is not empty if the group was there before. */
export const CREATED_USER_FILE = 'created-user'

/** An install has the spec's `user_password`. Every other operation leaves the account with none. */
export function osUserEffects(password?: Secret): Effects<OsUserSteps> {
  return {'create-user': ({member}) => ensureUser(member, password)}
}

export async function ensureUser(member: Member, password?: Secret): Promise<void> {
  const {user, group} = member.cluster
  // A system account, so that logind does not remove the server's semaphores when someone logs out of it.
  const script = sh`
if ! id ${user} >/dev/null 2>&1; then
  (set -C; getent group ${group} > ${siteFile(member.node, CREATED_USER_FILE)}) 2>/dev/null || :
  getent group ${group} >/dev/null || groupadd --system ${group}
  useradd --system --create-home --gid ${group} --shell "$(command -v bash || echo /bin/sh)" ${user}
  ${password ? sh`chpasswd` : sh`:`}
fi`
  const input = password?.map((text) => `${user}:${text}\n`)
  await member.site.change(script, {asLogin: true, input})
}

/** Prints each file that shows that another cluster, running or not, has the same user. */
export function otherClustersScript(cluster: ClusterRecord): Script {
  const {user, id} = cluster
  const tag = '(# ptk |ptk-backup-)[0-9a-f]+[ -][0-9]+$'
  return sh`
home=$(getent passwd ${user} | cut -d : -f 6)
[ -z "$home" ] || {
  for file in .bash_profile .bash_login .profile .ssh/authorized_keys; do
    [ ! -f "$home/$file" ] || ! grep -E ${tag} "$home/$file" | grep -qvF ${id} || echo "$home/$file"
  done
  ! crontab -u ${user} -l | grep -E ${tag} | grep -qvF ${id} || echo 'its crontab'
  grep -lxF ${`User=${user}`} /etc/systemd/system/ptk-*.service | grep -vF ${id} || :
  find "$home" -maxdepth 5 -type f -name ${MARKER_FILE} ! -exec grep -qxF ${markerText(cluster)} {} ';' -print || :
} 2>/dev/null`
}

/** Of the home, it deletes only the unchanged copies of /etc/skel, and then the directory if that leaves it empty. */
export function userRemoval({node, cluster}: NodeContext): Script {
  const {user, group} = cluster
  const flag = siteFile(node, CREATED_USER_FILE)
  return sh`
if [ -e ${flag} ] && id ${user} >/dev/null 2>&1; then
  [ -z "$(${otherClustersScript(cluster)})" ] || ${failWith(`another cluster has the user ${user} too. Leave out --delete-user.`)}
  home=$(readlink -f "$(getent passwd ${user} | cut -d : -f 6)") || home=/nonexistent
  find /etc/skel -depth -mindepth 1 -printf '%P\n' 2>/dev/null | while IFS= read -r name; do
    copy=$home/$name
    if [ "$(readlink -f "$copy")" != "$copy" ]; then continue
    elif [ -d "$copy" ]; then rmdir "$copy" 2>/dev/null || :
    elif [ -f "$copy" ] && [ "$(sha256sum < "$copy")" = "$(sha256sum < "/etc/skel/$name")" ]; then rm "$copy"; fi
  done
  for file in "$home/.profile" ${`/var/spool/mail/${user}`}; do [ -s "$file" ] || rm -f "$file"; done
  rmdir "$home" 2>/dev/null || :
  userdel ${user}
fi
if [ -e ${flag} ] && [ ! -s ${flag} ] && [ -z "$(getent group ${group} | cut -d : -f 4)" ]; then
  groupdel ${group} 2>/dev/null || :
fi`
}
