import {linesOf} from '../../host/sections.js'
import {lines, type Script, sh} from '../../host/shell.js'
import {isWithin} from '../../spec/paths.js'
import {type Member, siteFile} from '../member.js'

const IN_THE_WAY = sh`{ echo "$taken is in the way of a tablespace. Move it away, unless another server uses it." >&2; exit 1; }`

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

/**
 * For a tool that empties the database's directory in each tablespace: gives code that fails if one of those has
 * files, unless an unfinished copy of this node put them there, and code that says that the copy has finished.
 */
export async function guardTablespaces(member: Member, source: Member): Promise<{before: Script; after: Script}> {
  const {data} = source.node.dirs
  const paths = [...new Set((await tablespacesOn(source)).values())].filter((path) => !isWithin(path, data))
  const claims = siteFile(member.node, 'copying-to')
  const after = sh`rm -f ${claims}`
  if (paths.length === 0) return {before: sh`:`, after}
  const own = await source.site.read(sh`cd ${data}; ${SET_OWN_DIRECTORY}; echo "$own"`)
  const before = sh`own=${own}
for path in ${paths}; do
  ! grep -qsxF "$path" ${claims} || continue
  for taken in "$path"/$own; do [ -z "$(ls -A "$taken" 2>/dev/null)" ] || ${IN_THE_WAY}; done
  printf '%s\n' "$path" >> ${claims}
done
sync ${claims}`
  return {before, after}
}

/** `pg_basebackup` wants each location empty, so it fills a directory inside it. */
export function stagedTablespaces(
  locations: ReadonlyMap<string, string>,
  copy: string,
  major: string,
): {before: Script; mappings: string[]; after: Script} {
  const stagedIn = (path: string): string => `${path}/.ptk-staging`
  const escaped = (path: string): string => path.replaceAll('=', '\\=')
  const paths = [...new Set(locations.values())]
  const moveIn = ([oid, path]: [string, string]): Script => sh`
if [ -d ${stagedIn(path)} ]; then
  find ${stagedIn(path)} -mindepth 1 -maxdepth 1 -exec mv -t ${path} {} +
  rmdir ${stagedIn(path)}
  ln -sfn ${path} ${`${copy}/pg_tblspc/${oid}`}
  sync ${path} ${`${copy}/pg_tblspc`}
fi`
  return {
    before: sh`for path in ${paths}; do
  for taken in "$path"/${`PG_${major}_`}?????????; do
    [ ! -e "$taken" ] || ${IN_THE_WAY}
  done
  rm -rf --one-file-system "$path"/.ptk-staging
done`,
    mappings: paths.map((path) => `--tablespace-mapping=${escaped(path)}=${escaped(stagedIn(path))}`),
    after: lines([...locations].map(moveIn)),
  }
}
