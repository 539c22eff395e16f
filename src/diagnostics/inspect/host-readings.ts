/** What a host says of its disks and certificates. It needs no running server. */
import {X509Certificate} from 'node:crypto'
import {isIP} from 'node:net'
import type {Member} from '../../engine/member.js'
import {linesOf, readSections, sections} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'

const TIMEOUT_MS = 10_000
const LARGEST_BUNDLE_BYTES = 2 ** 20
const PEM = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g

export interface Disk {
  mount: string
  free_bytes: number
  used_percent: number
  inodes_used_percent: number
}

export interface CertificateFile {
  use: 'server' | 'server CA' | 'HA' | 'HA CA' | 'etcd client' | 'etcd CA'
  path: string
  isOptional?: boolean
}

export interface Certificate {
  use: CertificateFile['use']
  path: string
  /** Null if the file cannot be read, or holds no certificate. */
  subject: string | null
  valid_from: string | null
  valid_until: string | null
  /** For a server's own certificate: whether a client that checks the node's name or address accepts it. */
  names_host: boolean | null
}

export interface HostReadings {
  /** By the host's clock. */
  nowMs: number
  disks: Disk[]
  certificates: Certificate[]
}

/** The disks are those of `directories` and of the tablespaces. */
export async function readHost(
  member: Member,
  directories: readonly string[],
  files: readonly CertificateFile[],
): Promise<HostReadings> {
  // Only the certificates leave the host, since a file may also hold its key.
  const certificatesIn = (path: string): Script =>
    sh`[ -e ${path} ] && echo exists && head -c ${LARGEST_BUNDLE_BYTES} ${path} | sed -n '/-----BEGIN CERTIFICATE-----/,/-----END /p'`
  const script = sections({
    now: sh`date +%s`,
    disks: sh`for path in ${directories} ${member.node.dirs.data}/pg_tblspc/*; do
  df -B1 --output=used,avail,itotal,iused,target "$path" 2>/dev/null | sed 1d
done`,
    ...Object.fromEntries(files.map(({path}, index) => [`file ${index}`, certificatesIn(path)])),
  })
  const section = readSections(await member.site.read(script, {timeoutMs: TIMEOUT_MS, secretOutput: true}))
  const disks = linesOf(section('disks')).map(diskIn)
  return {
    nowMs: 1000 * Number(section('now')),
    disks: [...new Map(disks.map((disk) => [disk.mount, disk])).values()],
    certificates: files.flatMap((file, index) =>
      readCertificates(file, section(`file ${index}`), [member.node.host, member.node.address]),
    ),
  }
}

function diskIn(row: string): Disk {
  const [, used, free, inodes, usedInodes, mount = ''] = /^\s*(\S+) +(\S+) +(\S+) +(\S+) +(.*)/.exec(row) ?? []
  const percent = (part: number, whole: number): number => (whole > 0 ? Math.floor((100 * part) / whole) : 0)
  return {
    mount,
    free_bytes: Number(free),
    used_percent: percent(Number(used), Number(used) + Number(free)),
    inodes_used_percent: percent(Number(usedInodes), Number(inodes)),
  }
}

export function readCertificates(file: CertificateFile, text: string, names: readonly string[]): Certificate[] {
  const {use, path, isOptional} = file
  if (isOptional && text === '') return []
  const unreadable = {use, path, subject: null, valid_from: null, valid_until: null, names_host: null}
  const read = (pem: string, index: number): Certificate => {
    try {
      const certificate = new X509Certificate(pem)
      const isNamed = (name: string): boolean =>
        Boolean(isIP(name) && certificate.checkIP(name)) || certificate.checkHost(name) !== undefined
      return {
        ...unreadable,
        subject: (certificate.subject ?? '').replaceAll('\n', ', '),
        valid_from: new Date(certificate.validFrom).toISOString(),
        valid_until: new Date(certificate.validTo).toISOString(),
        names_host: use === 'server' && index === 0 ? names.some(isNamed) : null,
      }
    } catch {
      return unreadable
    }
  }
  return text.match(PEM)?.map(read) ?? [unreadable]
}
