import {writeFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import {
  awaitSynchronousNames,
  commentOut,
  hexRows,
  liveSettings,
  objectionTo,
  replaceSynchronousNames,
  valuesIn,
  withoutTopology,
} from '../common/settings.js'
import type {Configuration} from '../configuring.js'
import {enterOwnData} from '../node/data-directory.js'
import {replaceMemberRules} from '../node/hba.js'
import {clientRules} from '../node/peers.js'
import {reload} from '../node/postmaster.js'
import {confText} from '../quoting.js'
import {memberRules, PASSWORD_METHOD, SETTINGS_FILE, settingsOf} from './configuration.js'
import {driver} from './driver.js'
import {program} from './programs.js'
import {MANAGED} from './requirements.js'

const HEADER = '# Written by ptk from the spec. Changes that are made here can be overwritten.\n'
const INCLUDE = `include_if_exists = '${SETTINGS_FILE}'`
/** The server's flag stays up when a line is added and then taken out again. */
const PENDING = `pg_settings s WHERE pending_restart
  AND (setting <> boot_val OR EXISTS (SELECT FROM pg_file_settings f WHERE lower(f.name) = lower(s.name)))`
const AUTO_FILE = 'postgresql.auto.conf'

export const configuration: Configuration = {
  settingsOf,
  memberRules,
  clientRules: ({cluster}) => clientRules(cluster, PASSWORD_METHOD),
  hbaMethods: [
    'trust',
    'reject',
    'scram-sha-256',
    'md5',
    'password',
    'gss',
    'ident',
    'peer',
    'ldap',
    'radius',
    'cert',
    'pam',
  ],
  files: ['postgresql.conf', AUTO_FILE, SETTINGS_FILE],
  isManaged: (name) => MANAGED.has(name),
  objectionTo: (member, settings) => objectionTo(driver, member, program(member, 'postgres'), settings),
  async writeSettings(member, reset = {}) {
    await member.site.change(sh`
${enterOwnData(member)}
${writeFile(`${member.node.dirs.data}/${SETTINGS_FILE}`, HEADER + confText(settingsOf(member)))}
${append(sh`grep -qxF ${INCLUDE} postgresql.conf`, `${INCLUDE}\n`)}
for file in postgresql.conf ${AUTO_FILE} conf.d/*.conf; do [ ! -f "$file" ] || ${commentOut(sh`"$file"`, Object.keys(reset))}; done
${append(sh`[ ${Object.keys(valuesIn(reset)).length} = 0 ]`, confText(valuesIn(reset)))}
sync postgresql.conf ${AUTO_FILE}
${reload(member)}`)
  },
  async readSettings(member) {
    const [live, written, pending] = await Promise.all([
      liveSettings(driver, member),
      hexRows(
        driver,
        member,
        ['lower(name)', 'setting', "''"],
        'pg_file_settings WHERE name IS NOT NULL ORDER BY seqno',
      ),
      hexRows(driver, member, ['lower(name)', "''", "''"], PENDING),
    ])
    const inFiles = withoutTopology(written.map(([name = '', value = '']) => [name, value]))
    return {live, inFiles, pendingRestart: pending.map(([name = '']) => name)}
  },
  async setMembers(member) {
    await member.site.change(sh`
${enterOwnData(member)}
${replaceMemberRules(member, memberRules(member))}
${replaceSynchronousNames(member, `${member.node.dirs.data}/${SETTINGS_FILE}`)}
${commentOut(sh`${AUTO_FILE}`, ['synchronous_standby_names'])}
${reload(member)}
${awaitSynchronousNames(driver, member)}`)
  },
}

function append(unless: Script, text: string): Script {
  return sh`${unless} || printf '\n%s' ${text} >> postgresql.conf`
}
