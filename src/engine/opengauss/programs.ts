import type {Host} from '../../host/host.js'
import {type Script, sh} from '../../host/shell.js'
import type {Software} from '../../state/software.js'
import type {Programs} from '../engine.js'
import {buildsOf, labelOfInstalled, libraryPath, logDirOf, type NodeContext} from '../member.js'
import {kerberosDirOf, tlsFile} from '../node/security.js'
import {type Flavour, type FlavourName, FLAVOURS, kernelNumberIn, versionIn} from './flavours.js'

/** All nodes share one principal, which has this in the place of a host's name. */
export const KERBEROS_HOST = 'opengauss.org'

export function programsOf(flavour: Flavour): Programs {
  return {
    client: 'gsql',
    isSelfContained: true,
    findInstalled: (host, binDir) => findInstalled(flavour, host, binDir),
    environment,
    trial: (context, home) => sh`
${serverProgram(context, home)} --version
${program(context, 'gsql', home)} --version`,
  }
}

function environment({node, cluster}: NodeContext, home: string): Record<string, string> {
  return {
    GAUSSHOME: home,
    GAUSSLOG: logDirOf(node),
    PGHOST: node.dirs.tmp,
    LD_LIBRARY_PATH: libraryPath(home, buildsOf(cluster)),
    ...(cluster.tls && {PGSSLROOTCERT: tlsFile(node, 'ca.crt')}),
    // Harmless while the file is missing, so Kerberos can come and go with no restart.
    KRB5_CONFIG: `${kerberosDirOf(node)}/krb5.conf`,
    MPPDB_KRB5_FILE_PATH: `${kerberosDirOf(node)}/krb5.conf`,
    PGKRBSRVNAME: cluster.user,
    KRBHOSTNAME: KERBEROS_HOST,
  }
}

function withEnvironment(context: NodeContext, home: string): Script {
  const variables = Object.entries(environment(context, home)).map(([name, value]) => `${name}=${value}`)
  // Its tools call one another by name.
  return sh`env ${variables} PATH=${`${home}/bin`}:"$PATH"`
}

export function program(context: NodeContext, name: string, home: string = context.node.dirs.app): Script {
  return sh`${withEnvironment(context, home)} ${`${home}/bin/${name}`}`
}

export function serverProgram(context: NodeContext, home: string = context.node.dirs.app): Script {
  return sh`${withEnvironment(context, home)} ${serverPathOf(context, home)}`
}

export function serverPathOf({node, cluster}: NodeContext, home: string = node.dirs.app): Script {
  return serverPath(FLAVOURS[cluster.software.engine as FlavourName], `${home}/bin`)
}

function serverPath({serverBinaries}: Flavour, binDir: string): Script {
  const [only, ...others] = serverBinaries.map((name) => `${binDir}/${name}`)
  if (others.length === 0) return sh`${only ?? ''}`
  return sh`"$(for path in ${only ?? ''} ${others}; do [ ! -x "$path" ] || break; done; printf %s "$path")"`
}

export function gsql(context: NodeContext, connection: Script): Script {
  return sh`env PGCLIENTENCODING=UTF8 PGCONNECT_TIMEOUT=3 \
  ${program(context, 'gsql')} -X -q -A -t -v ON_ERROR_STOP=1 ${connection}`
}

async function findInstalled(flavour: Flavour, host: Host, binDir: string): Promise<Software | null> {
  const {stdout} = await host.run(sh`
LD_LIBRARY_PATH=${`${binDir}/../lib`} ${serverPath(flavour, binDir)} --version
cat ${`${binDir}/../version.cfg`} ${`${binDir}/upgrade_version`} 2>/dev/null`)
  const [banner = '', ...rest] = stdout.split('\n')
  const version = flavour.versionOutputText.test(banner) ? versionIn(banner) : null
  if (!version) return null
  const catalog = rest.map(kernelNumberIn).find(Boolean) ?? version
  return {
    engine: flavour.name,
    version,
    catalog,
    label: labelOfInstalled(version, binDir),
    home: '',
    libraryDirs: ['lib'],
  }
}
