import type {Host} from '../../host/host.js'
import {type Script, sh} from '../../host/shell.js'
import type {Software} from '../../state/software.js'
import type {Programs} from '../engine.js'
import {buildsOf, labelOfInstalled, libraryPath, type NodeContext} from '../member.js'
import {kerberosDirOf} from '../node/security.js'

export const programs: Programs = {
  client: 'psql',
  // A distribution's build is spread over the system's directories.
  isSelfContained: false,
  findInstalled,
  environment,
  trial: (context, home) => sh`
${program(context, 'postgres', home)} --version
${program(context, 'psql', home)} --version`,
}

function environment({node, cluster}: NodeContext, home: string): Record<string, string> {
  return {
    LD_LIBRARY_PATH: libraryPath(home, buildsOf(cluster)),
    // A file that is missing is skipped, so Kerberos can come and go with no restart.
    KRB5_CONFIG: `${kerberosDirOf(node)}/krb5.conf:/etc/krb5.conf`,
  }
}

export function program(context: NodeContext, name: string, home: string = context.node.dirs.app): Script {
  const variables = Object.entries(environment(context, home)).map(([variable, value]) => `${variable}=${value}`)
  return sh`env ${variables} ${`${home}/bin/${name}`}`
}

export function psql(context: NodeContext, connection: Script): Script {
  return sh`env PGCLIENTENCODING=UTF8 PGCONNECT_TIMEOUT=3 PGAPPNAME=ptk \
  ${program(context, 'psql')} -X -q -A -t -w -v ON_ERROR_STOP=1 ${connection}`
}

async function findInstalled(host: Host, binDir: string): Promise<Software | null> {
  const {stdout} = await host.run(sh`LD_LIBRARY_PATH=${`${binDir}/../lib`} ${`${binDir}/postgres`} --version`)
  const [, version, major] = /^postgres \(PostgreSQL\) ((\d+)\S*)/.exec(stdout) ?? []
  if (!version || !major) return null
  const label = labelOfInstalled(version, binDir)
  return {engine: 'postgresql', version, catalog: major, label, home: '', libraryDirs: ['lib']}
}
