import {createHash} from 'node:crypto'
import type {Host} from '../../host/host.js'
import {type Script, sh} from '../../host/shell.js'
import type {SiteOptions} from '../../host/site.js'
import type {Software} from '../../package/types.js'
import type {Secret} from '../../state/secret.js'
import type {Programs} from '../engine.js'
import {libraryPath, type Member, type Placed} from '../member.js'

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

/** For SQL that is no secret, since it is part of the command. */
export function sql(placed: Placed, statements: string): Script {
  return sh`printf '%s\n' ${statements} | ${psql(placed)}`
}

/** A shell condition. A server that does not answer makes it false. */
export function isTrue(placed: Placed, question: string): Script {
  return sh`[ "$(${sql(placed, question)} 2>/dev/null)" = t ]`
}

export function change(member: Member, statements: string | Secret, options: SiteOptions = {}): Promise<string> {
  return member.site.change(psql(member), {...options, input: statements})
}

async function findInstalled(host: Host, binDir: string): Promise<Software | null> {
  const {stdout} = await host.run(sh`LD_LIBRARY_PATH=${`${binDir}/../lib`} ${`${binDir}/postgres`} --version`)
  const [, version, major] = /^postgres \(PostgreSQL\) ((\d+)\S*)/.exec(stdout) ?? []
  if (!version || !major) return null
  const label = `${version}-${createHash('sha256').update(binDir).digest('hex').slice(0, 8)}`
  return {engine: 'postgresql', version, catalog: major, label, home: '', libraryDirs: ['lib']}
}
