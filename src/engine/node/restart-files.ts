/** Shell code that finds the files which a restart needs and would not get. Each fault is a line: `kind|why|path`. */
import {posix} from 'node:path'
import {linesOf} from '../../host/sections.js'
import {lines, type Script, sh} from '../../host/shell.js'
import type {FileFault, FileKind} from '../checking.js'
import {chosenSettings, logDirOf, type NodeContext, siteFile} from '../member.js'
import {printSharedTablespaces} from './entangled.js'
import {passfileOf} from './peers.js'
import {kerberosDirOf, tlsDirOf, tlsFile} from './security.js'

export interface EngineFiles {
  /** In the build's `bin`. */
  client: string
  /** In the data directory. */
  configuration: readonly string[]
  /** Beside the certificate. The server refuses them if others may read them. */
  privateTls: readonly string[]
}

const FUNCTIONS = sh`
fault() { printf '%s|%s|%s\n' "$1" "$3" "$2"; return 1; }
readable() {
  [ -e "$2" ] || fault "$1" "$2" 'is missing' || return
  [ -f "$2" ] && [ -r "$2" ] || fault "$1" "$2" 'cannot be read by the database user'
}
filled() { readable "$@" && { [ -s "$2" ] || fault "$1" "$2" 'is empty'; }; }
private() { filled "$@" && { [ -z "$(find -L "$2" -perm /077)" ] || fault "$1" "$2" 'is open to other users, and so is refused'; }; }
writable() {
  [ -d "$2" ] || fault "$1" "$2" 'is missing' || return
  [ -w "$2" ] || fault "$1" "$2" 'cannot be written by the database user'
}`

export function restartFilesScript(placed: NodeContext, files: EngineFiles): Script {
  const {node, cluster} = placed
  const {app, data, tmp} = node.dirs
  const boot = siteFile(node, 'boot.sh')
  const kerberos = cluster.kerberos ? ['keytab', 'krb5.conf'] : []
  return sh`${FUNCTIONS}
if [ ! -d ${app} ]; then fault link ${app} 'does not lead to a build'; else filled build ${`${app}/bin/${files.client}`}; fi
filled boot ${boot} && { [ -x ${boot} ] || fault boot ${boot} 'is not executable'; }
writable directory ${tmp}
writable directory ${logDirOf(node)}
private passfile ${passfileOf(node)}
${lines(kerberos.map((name) => sh`filled kerberos ${`${kerberosDirOf(node)}/${name}`}`))}
${cluster.tls ? tlsScript(placed, files.privateTls) : sh`:`}
[ -e ${`${data}/PG_VERSION`} ] || exit 0
${lines(files.configuration.map((name) => sh`filled configuration ${`${data}/${name}`}`))}
filled control ${`${data}/global/pg_control`}
${lines(ownTlsFiles(placed).map((path) => sh`filled own-tls ${path}`))}
{ ${printSharedTablespaces(placed)}
} | while IFS= read -r place; do fault shared-tablespace "$place" 'is shared'; done
for link in ${data}/pg_tblspc/*; do
  [ -L "$link" ] || continue
  place=$(readlink -m "$link")
  writable tablespace "$place" || continue
  set -- "$place"/PG_*
  [ -d "$1" ] || fault tablespace "$place" 'does not hold its tablespace'
done`
}

function tlsScript({node}: NodeContext, privateFiles: readonly string[]): Script {
  const [key, certificate] = [tlsFile(node, 'server.key'), tlsFile(node, 'server.crt')]
  return sh`
if [ ! -d ${`${tlsDirOf(node)}/current`} ]; then fault tls ${key} 'is missing'
elif filled tls ${tlsFile(node, 'ca.crt')} && filled tls ${certificate} &&
  (for file in ${privateFiles}; do private tls ${`${tlsDirOf(node)}/current`}/"$file" || exit; done); then
  if ! command -v openssl >/dev/null; then grep -q 'END.*PRIVATE KEY' ${key} || fault tls ${key} 'is damaged'
  elif ! public=$(openssl x509 -in ${certificate} -noout -pubkey 2>/dev/null); then fault tls ${certificate} 'is damaged'
  elif [ "$(openssl pkey -in ${key} -passin pass: -pubout 2>/dev/null)" != "$public" ]; then
    fault tls ${key} 'is not the key of its certificate'
  fi
fi`
}

function ownTlsFiles(placed: NodeContext): string[] {
  const settings = {...placed.cluster.baseline, ...chosenSettings(placed)}
  if (placed.cluster.tls || !/^(on|true|yes|1)$/i.test(settings.ssl ?? '')) return []
  return [settings.ssl_cert_file ?? 'server.crt', settings.ssl_key_file ?? 'server.key', settings.ssl_ca_file ?? '']
    .filter(Boolean)
    .map((path) => posix.resolve(placed.node.dirs.data, path))
}

export function fileFaultsIn(output: string): FileFault[] {
  return linesOf(output).flatMap((line) => {
    const [, kind, why = '', path = ''] = /^([a-z-]+)\|([^|]*)\|(.*)$/.exec(line) ?? []
    return kind ? [{kind: kind as FileKind, path, why}] : []
  })
}
