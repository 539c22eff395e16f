/** A node's configuration. Files are taken by name, so that no key, keytab or password file can come along. */
import {posix} from 'node:path'
import type {NodeSite} from '../../cluster/node-sites.js'
import type {Engine} from '../../engine/engine.js'
import type {Member} from '../../engine/member.js'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import {scrubbedJson, scrubConf, scrubText} from '../../state/scrub.js'
import type {Bundle} from './bundle.js'

const LARGEST_BYTES = 256 * 1024
const ACCESS_FILES = ['pg_hba.conf', 'pg_ident.conf']
/** These say where a server has its files, which for an adopted one can be anywhere. */
const FILE_SETTINGS = ['config_file', 'hba_file', 'ident_file']

export interface Whereabouts {
  confFiles: string[]
  logDirs: string[]
}

/** Adds the settings in force, and gives the places that they name. */
export async function addLiveSettings(
  bundle: Bundle,
  engine: Engine,
  member: Member,
  folder: string,
): Promise<Whereabouts> {
  const {live} = await engine.configuration.readSettings(member)
  const values = Object.fromEntries([...live].map(([name, {value}]) => [name, value]))
  bundle.add(`${folder}/settings.json`, scrubbedJson(values))
  const places = (names: readonly string[]): string[] =>
    names.flatMap((name) => (values[name] ? [posix.resolve(member.node.dirs.data, values[name])] : []))
  return {confFiles: places(FILE_SETTINGS), logDirs: places(['log_directory'])}
}

export async function addConfiguration(
  bundle: Bundle,
  engine: Engine,
  {node, site}: NodeSite,
  folder: string,
  named: readonly string[],
): Promise<void> {
  const {data} = node.dirs
  const paths = new Set([
    ...[...engine.configuration.files, ...ACCESS_FILES].map((name) => `${data}/${name}`),
    ...named,
  ])
  const found = await site.read(
    sh`for file in ${[...paths]} ${data}/conf.d/*.conf; do [ ! -f "$file" ] || printf '%s\n' "$file"; done`,
  )
  for (const path of linesOf(found)) {
    const text = await bundle.attempt(path, () => site.read(sh`head -c ${LARGEST_BYTES} ${path}`, {secretOutput: true}))
    const name = path.startsWith(`${data}/`) ? posix.relative(data, path) : path.slice(1)
    if (text !== null) bundle.add(`${folder}/conf/${name}`, scrubConf(text))
  }
}

/** What the node's directories hold, by name and size, and who holds its lock. */
export async function addListing(bundle: Bundle, {node, site}: NodeSite, folder: string): Promise<void> {
  const {base, app, data, log} = node.dirs
  const script = sh`
exec 2>&1
ls -ld ${app} ${base} ${log} || :
ls -lA ${data}/ ${site.directory}/ | head -n 300
echo 'The last holder of the lock:'
[ -L ${`${site.directory}/owner`} ] || sed -n 2p ${`${site.directory}/owner`} || :`
  const text = await site.read(script, {asLogin: true})
  bundle.add(`${folder}/directories.txt`, text.split('\n').map(scrubText).join('\n'))
}
