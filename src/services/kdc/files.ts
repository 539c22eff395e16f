/** A node's own KDC. Every node derives the same keys from one secret, so no login depends on another host. */
import type {Engine} from '../../engine/engine.js'
import {type NodeContext, siteFile} from '../../engine/member.js'
import {kerberosDirOf} from '../../engine/node/security.js'
import {writeFile} from '../../host/scripts.js'
import {lines, type Script, sh, shellProgram} from '../../host/shell.js'
import makeKeys from './make-keys.sh'

interface KdcValues {
  directory: string
  realm: string
  port: number
}

/** Nodes may share a host. */
export function kdcPortOf({node, cluster}: NodeContext): number {
  return (cluster.kerberos?.port ?? 0) + (node.id % 1000) - 1
}

export function kdcFilesScript(engine: Engine, context: NodeContext): Script {
  const {node, cluster} = context
  if (!cluster.kerberos) return sh`:`
  const {realm} = cluster.kerberos
  const directory = kerberosDirOf(node)
  const values = {directory, realm, port: kdcPortOf(context)}
  const principals = engine.security.principalsOf(context)
  const useOwnFiles = sh`export KRB5_CONFIG=${`${directory}/krb5.conf`} KRB5_KDC_PROFILE=${`${directory}/kdc.conf`} PATH="$PATH:/usr/sbin"`
  const command = sh`#!/bin/sh
# Written by ptk.
${useOwnFiles}
exec krb5kdc -n
`
  const program = shellProgram(makeKeys, {
    directory,
    realm,
    principals: principals.join(' '),
    with_principals: principals,
    use_own_files: useOwnFiles,
    write_configuration: lines([
      writeFile(`${directory}/krb5.conf`, clientText(values)),
      writeFile(`${directory}/kdc.conf`, serverText(values)),
    ]),
    write_service: sh`mkdir -p ${siteFile(node, 'services')}
${writeFile(siteFile(node, 'services/kdc'), command.text, '700')}`,
    write_principals: writeFile(`${directory}/principals`, principals.join(' ')),
  })
  // What the boot script starts afterwards must not inherit its variables.
  return sh`(
${program}
)`
}

function quoted(path: string): string {
  return `"${path}"`
}

/** Each process gets its ticket from the keytab and keeps it in memory, so nothing has to renew one. */
function clientText({directory, realm, port}: KdcValues): string {
  return `# Written by ptk.
[libdefaults]
  default_realm = ${realm}
  dns_lookup_kdc = false
  dns_lookup_realm = false
  dns_canonicalize_hostname = false
  rdns = false
  qualify_shortname = ""
  default_client_keytab_name = ${quoted(`FILE:${directory}/keytab`)}
  default_ccache_name = MEMORY:ptk
[realms]
  ${realm} = {
    kdc = 127.0.0.1:${port}
  }
`
}

function serverText({directory, realm, port}: KdcValues): string {
  return `# Written by ptk.
[realms]
  ${realm} = {
    kdc_listen = 127.0.0.1:${port}
    kdc_tcp_listen = 127.0.0.1:${port}
    database_name = ${quoted(`${directory}/database/principal`)}
    key_stash_file = ${quoted(`${directory}/database/stash`)}
    supported_enctypes = aes256-cts-hmac-sha1-96:normal
    default_principal_flags = +preauth
  }
[logging]
  kdc = STDERR
  admin_server = FILE:/dev/null
`
}
