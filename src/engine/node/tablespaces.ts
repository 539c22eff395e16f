import {refusal} from '../../errors.js'
import {linesOf} from '../../host/sections.js'
import {lines, type Script, sh} from '../../host/shell.js'
import {isWithin} from '../../spec/paths.js'
import {type Member, type Placed, siteFile} from '../member.js'

const IN_THE_WAY =
  'is in the way of a tablespace. Move it away. If another server uses it, move the tablespace of that server first.'

/** Where a node's tablespaces are, by oid. */
export async function tablespacesOn({site, node}: Member): Promise<Map<string, string>> {
  const rows = await site.read(
    sh`find ${`${node.dirs.data}/pg_tblspc`} -maxdepth 1 -type l -printf '%f %l\n' 2>/dev/null || :`,
  )
  return new Map(linesOf(rows).map((row) => [row.slice(0, row.indexOf(' ')), row.slice(row.indexOf(' ') + 1)]))
}

/**
 * Inside a data directory: sets `own` to a glob for the database's directory in a tablespace's location. Another major
 * version, or another node name, may have its own beside it.
 */
export const SET_OWN_DIRECTORY = sh`
version=$(cat PG_VERSION base/1/PG_VERSION 2>/dev/null | head -n 1) || :
name=$(sed -n "s/^[[:space:]]*pgxc_node_name[[:space:]=]*'\{0,1\}\([[:alnum:]_]*\).*/\1/p" postgresql.conf 2>/dev/null | tail -n 1) || :
[ "$version" != 9.2 ] || name=_\${name:-dn}
own="PG_\${version}_[0-9][0-9][0-9][0-9][0-9][0-9][0-9][0-9][0-9]$name"`

/** Lists the locations in which an unfinished copy of this node has files. Nothing else proves whose those are. */
function claimsOf({node}: Placed): string {
  return siteFile(node, 'copying-to')
}

/** Fails if the location in `path` has a directory that matches the glob in `own`, unless the node has claimed it. */
export function requireOwnLocation(placed: Placed): Script {
  return sh`grep -qsxF "$path" ${claimsOf(placed)} || for taken in "$path"/$own; do
  [ ! -e "$taken" ] || { echo "$taken" ${IN_THE_WAY} >&2; exit 1; }
done`
}

export function claimLocation(placed: Placed): Script {
  return sh`printf '%s\n' "$path" >> ${claimsOf(placed)}
sync ${claimsOf(placed)}`
}

/** For when the node has a whole database. */
export function dropClaims(placed: Placed): Script {
  return sh`rm -f ${claimsOf(placed)}`
}

/** The source's locations outside its data directory, and code that sets `own` as it would be there. */
async function locationsOf(source: Member): Promise<{paths: string[]; setOwn: Script}> {
  const {data} = source.node.dirs
  const paths = [...new Set((await tablespacesOn(source)).values())].filter((path) => !isWithin(path, data))
  const own = paths.length > 0 ? await source.site.read(sh`cd ${data}; ${SET_OWN_DIRECTORY}; echo "$own"`) : ''
  return {paths, setOwn: sh`own=${own}`}
}

/** For a tool that empties the database's directory in each of the source's tablespaces. */
export async function claimTablespaces(member: Member, source: Member): Promise<Script> {
  const {paths, setOwn} = await locationsOf(source)
  return sh`${setOwn}
for path in ${paths}; do ${requireOwnLocation(member)}; done
for path in ${paths}; do ${claimLocation(member)}; done`
}

/** A rewind links the node to each tablespace that it lacks, and whatever is there would then pass for its own. */
export async function requireNewLocationsFree(member: Member, source: Member): Promise<void> {
  const {paths, setOwn} = await locationsOf(source)
  if (paths.length === 0) return
  const script = sh`${setOwn}
for path in ${paths}; do
  for link in ${member.node.dirs.data}/pg_tblspc/*; do [ ! "$link" -ef "$path" ] || continue 2; done
  ${requireOwnLocation(member)}
done`
  await member.site.read(script, {
    explain: ({stderr}) => refusal('DIRECTORY_IN_USE', `On ${member.node.host}: ${stderr}`),
  })
}

/** `pg_basebackup` wants each location empty, so it fills a directory inside it. */
export function stagedTablespaces(
  placed: Placed,
  locations: ReadonlyMap<string, string>,
  copy: string,
  major: string,
): {before: Script; mappings: string[]; after: Script} {
  const stagedIn = (path: string): string => `${path}/.ptk-staging`
  const escaped = (path: string): string => path.replaceAll('=', '\\=')
  const paths = [...new Set(locations.values())]
  const moveIn = ([oid, path]: [string, string]): Script => sh`
path=${path}
if [ -d ${stagedIn(path)} ]; then
  ${requireOwnLocation(placed)}
  ${claimLocation(placed)}
  find ${stagedIn(path)} -mindepth 1 -maxdepth 1 -exec mv -t ${path} {} +
  rmdir ${stagedIn(path)}
  ln -sfn ${path} ${`${copy}/pg_tblspc/${oid}`}
  sync ${path} ${`${copy}/pg_tblspc`}
fi`
  return {
    before: sh`own=${`PG_${major}_?????????`}
for path in ${paths}; do ${requireOwnLocation(placed)}; done
for path in ${paths}; do rm -rf --one-file-system "$path"/.ptk-staging "$path"/$own; done
${dropClaims(placed)}`,
    mappings: paths.map((path) => `--tablespace-mapping=${escaped(path)}=${escaped(stagedIn(path))}`),
    after: lines([...locations].map(moveIn)),
  }
}
