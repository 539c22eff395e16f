import {sh} from '../../host/shell.js'
import {query} from '../common/driver.js'
import {extensionQueries} from '../common/extensions.js'
import type {Extensions, Upgrading} from '../upgrading.js'
import {conversion} from './conversion.js'
import {driver} from './driver.js'
import {releases} from './releases.js'

/** What a major upgrade would lose or could not copy to the standbys, as rows of a code, a kind and a name. */
const OBSTACLES = `
SELECT 'HAS_TABLESPACE', 'tablespace', spcname::text FROM pg_tablespace WHERE spcname NOT IN ('pg_default', 'pg_global')
UNION ALL SELECT 'HAS_LOGICAL_SLOT', 'logical replication slot', slot_name FROM pg_replication_slots WHERE slot_type = 'logical';`

export const upgrading: Upgrading = {
  releases,
  conversion,
  // A build's home holds nothing of the cluster's.
  carryOver: () => sh`:`,
  async check(primary, kind) {
    if (kind === 'binaries') return []
    const rows = (await query(driver, primary, OBSTACLES)).split('\n').filter(Boolean)
    return rows.map((row) => {
      const [code = '', what, name] = row.split('|')
      return {
        code,
        message: `A major upgrade cannot keep the ${what} ${name}.`,
        hint: 'Drop it first, and make it again afterwards.',
      }
    })
  },
}

export const extensions: Extensions = {
  ...extensionQueries(driver, ['plpgsql']),
  // Distributions put these in different places, but PL/pgSQL is in both everywhere.
  directories: (_, root) => sh`
lib_dir=$(dirname "$(find ${root} -name plpgsql.so -print -quit)")
extension_dir=$(dirname "$(find ${root} -name plpgsql.control -print -quit)")`,
}
