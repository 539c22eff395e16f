import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import type {Member} from '../member.js'

/** Where a node's tablespaces are, by oid. */
export async function tablespacesOn({site, node}: Member): Promise<Map<string, string>> {
  const rows = await site.read(
    sh`find ${`${node.dirs.data}/pg_tblspc`} -maxdepth 1 -type l -printf '%f %l\n' 2>/dev/null || :`,
  )
  return new Map(linesOf(rows).map((row) => [row.slice(0, row.indexOf(' ')), row.slice(row.indexOf(' ') + 1)]))
}
