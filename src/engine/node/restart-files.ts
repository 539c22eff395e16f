/** Shell code that finds the files which a restart needs and would not get. Each fault is a line: `kind|why|path`. */
import {posix} from 'node:path'
import {linesOf} from '../../host/sections.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import type {FileFault, FileKind} from '../checking.js'
import {chosenSettings, logDirOf, type NodeContext, siteFile} from '../member.js'
import {printSharedTablespaces} from './entangled.js'
import {passfileOf} from './peers.js'
import restartFilesSource from './restart-files.sh'
import {kerberosDirOf, tlsDirOf} from './security.js'
import tlsFilesSource from './tls-files.sh'

export interface EngineFiles {
  /** In the build's `bin`. */
  client: string
  /** In the data directory. */
  configuration: readonly string[]
  /** Beside the certificate. The server refuses them if others may read them. */
  privateTls: readonly string[]
}

export function restartFilesScript(context: NodeContext, files: EngineFiles): Script {
  const {node, cluster} = context
  const {app, data, tmp} = node.dirs
  const kerberos = cluster.kerberos ? ['keytab', 'krb5.conf'] : []
  return shellProgram(restartFilesSource, {
    app_dir: app,
    data_dir: data,
    tmp_dir: tmp,
    log_dir: logDirOf(node),
    boot_script: siteFile(node, 'boot.sh'),
    passfile: passfileOf(node),
    client: files.client,
    with_kerberos_files: kerberos.map((name) => `${kerberosDirOf(node)}/${name}`),
    with_configuration: files.configuration.map((name) => `${data}/${name}`),
    with_own_tls: ownTlsFiles(context),
    check_tls: cluster.tls
      ? shellProgram(tlsFilesSource, {tls_dir: `${tlsDirOf(node)}/current`, with_private_names: files.privateTls})
      : sh`:`,
    print_shared_tablespaces: printSharedTablespaces(context),
  })
}

function ownTlsFiles(context: NodeContext): string[] {
  const settings = {...context.cluster.baseline, ...chosenSettings(context)}
  if (context.cluster.tls || !/^(on|true|yes|1)$/i.test(settings.ssl ?? '')) return []
  return [settings.ssl_cert_file ?? 'server.crt', settings.ssl_key_file ?? 'server.key', settings.ssl_ca_file ?? '']
    .filter(Boolean)
    .map((path) => posix.resolve(context.node.dirs.data, path))
}

export function fileFaultsIn(output: string): FileFault[] {
  return linesOf(output).flatMap((line) => {
    const [, kind, why = '', path = ''] = /^([a-z-]+)\|([^|]*)\|(.*)$/.exec(line) ?? []
    return kind ? [{kind: kind as FileKind, path, why}] : []
  })
}
