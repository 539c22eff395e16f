/** A node's own KDC. Every node derives the same keys from one secret, so no login depends on another host. */
import {failWith, writeFile} from '../host/scripts.js'
import {type Script, sh} from '../host/shell.js'

export const KDC_PROGRAMS = ['krb5kdc', 'kdb5_util', 'kadmin.local']

export interface KdcValues {
  directory: string
  /** Where the script goes that the boot script keeps running. */
  service: string
  realm: string
  port: number
  principals: readonly string[]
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

/** Does nothing until the node has the secret, and little while the principals stay the same. */
export function kdcScript(values: KdcValues): Script {
  const {directory, service, realm, principals} = values
  const environment = sh`export KRB5_CONFIG=${`${directory}/krb5.conf`} KRB5_KDC_PROFILE=${`${directory}/kdc.conf`} PATH="$PATH:/usr/sbin"`
  const run = sh`#!/bin/sh
# Written by ptk.
${environment}
exec krb5kdc -n
`
  return sh`
if [ -e ${`${directory}/secret`} ] && [ "$(cat ${`${directory}/principals`} 2>/dev/null)" != ${principals.join(' ')} ]; then (
  cd ${directory}
  ${environment}
  read -r secret < secret
${writeFile(`${directory}/krb5.conf`, clientText(values))}
${writeFile(`${directory}/kdc.conf`, serverText(values))}
  if [ ! -e database/whole ]; then
    rm -rf database; mkdir database
    printf '%s\n' "$secret" "$secret" | kdb5_util -r ${realm} create -s > /dev/null
    sync database/*; : > database/whole
  fi
  rm -f keytab.tmp
  for principal in ${principals}; do
    printf 'addprinc %s\n%s\n%s\n' "$principal" "$secret" "$secret" | kadmin.local -p ptk > /dev/null 2>&1
    kadmin.local -p ptk ktadd -q -norandkey -k keytab.tmp "$principal" > /dev/null ||
      ${failWith('the KDC did not take a principal.')}
  done
  sync keytab.tmp database/*; mv -f keytab.tmp keytab
  mkdir -p "$(dirname ${service})"
${writeFile(service, run.text, '700')}
${writeFile(`${directory}/principals`, principals.join(' '))}
); fi`
}
