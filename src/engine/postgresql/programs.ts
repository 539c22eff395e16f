import type {Host} from '../../host/host.js'
import {type Script, sh} from '../../host/shell.js'
import type {Software} from '../../package/types.js'
import type {Programs} from '../engine.js'
import {labelOfInstalled, libraryPath, type Placed} from '../member.js'

/** Whatever the cluster's own defaults are, ptk's statements must run, and must mean what they say. */
const SESSION_OPTIONS = '-c search_path=pg_catalog -c statement_timeout=0 -c client_min_messages=warning'

export const programs: Programs = {
  client: 'psql',
  findInstalled,
  environment: ({cluster}, home) => ({LD_LIBRARY_PATH: libraryPath(home, cluster.software)}),
  trial: (placed, home) => sh`
${program(placed, 'postgres', home)} --version
${program(placed, 'psql', home)} --version`,
}

export function program(placed: Placed, name: string, home: string = placed.node.dirs.app): Script {
  return sh`env ${`LD_LIBRARY_PATH=${libraryPath(home, placed.cluster.software)}`} ${`${home}/bin/${name}`}`
}

/** Reads its statements from stdin. */
export function psql(placed: Placed, connection: Script = overSocket(placed)): Script {
  return sh`env PGOPTIONS=${SESSION_OPTIONS} PGCLIENTENCODING=UTF8 PGCONNECT_TIMEOUT=3 PGAPPNAME=ptk \
  ${program(placed, 'psql')} -X -q -A -t -w -v ON_ERROR_STOP=1 ${connection}`
}

function overSocket({node, cluster}: Placed): Script {
  return sh`-h ${node.dirs.tmp} -p ${node.port} -U ${cluster.user} -d postgres`
}

async function findInstalled(host: Host, binDir: string): Promise<Software | null> {
  const {stdout} = await host.run(sh`LD_LIBRARY_PATH=${`${binDir}/../lib`} ${`${binDir}/postgres`} --version`)
  const [, version, major] = /^postgres \(PostgreSQL\) ((\d+)\S*)/.exec(stdout) ?? []
  if (!version || !major) return null
  const label = labelOfInstalled(version, binDir)
  return {engine: 'postgresql', version, catalog: major, label, home: '', libraryDirs: ['lib']}
}
