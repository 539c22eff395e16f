/** Disks and certificates. */
import {commandFor, type Observation} from '../../cluster/observation.js'
import {bytesText, secondsText} from '../../text.js'
import type {Examined} from './examine.js'
import {type Finding, findingsOn} from './finding.js'
import type {Certificate} from './host-readings.js'

const FULL_PERCENT = {warning: 85, critical: 95}
const EXPIRY_WARNING_MS = 30 * 86_400_000

export function judgeDisks({id, host, readings}: Examined): Finding[] {
  const found = findingsOn('disk', id)
  const judge = (percent: number, code: string, message: string, action: string): Finding[] =>
    percent < FULL_PERCENT.warning
      ? []
      : [found(percent < FULL_PERCENT.critical ? 'warning' : 'critical', code, message, action)]
  return (readings?.disks ?? []).flatMap(
    ({mount, free_bytes: free, used_percent: used, inodes_used_percent: inodes}) => [
      ...judge(
        used,
        'DISK_FULL',
        `${mount} on ${host} is ${used}% full, with ${bytesText(free)} left.`,
        'Enlarge it, or remove old logs or backups. Never delete WAL by hand: see whether a slot or the archive holds it.',
      ),
      ...judge(
        inodes,
        'INODES_FULL',
        `${mount} on ${host} has used ${inodes}% of its inodes.`,
        'Find the directory with the many files, with: du --inodes -x',
      ),
    ],
  )
}

export function judgeCertificates(cluster: Observation, {id, host, readings}: Examined): Finding[] {
  if (!readings) return []
  const found = findingsOn('certificates', id)
  const msLeft = ({valid_until: until}: Certificate): number => Date.parse(until ?? '') - readings.nowMs
  return readings.certificates.flatMap((certificate) => {
    const {use, path, subject, valid_from: from, valid_until: until} = certificate
    const renew = renewal(cluster, certificate)
    if (subject === null)
      return found(
        'critical',
        'CERTIFICATE_UNREADABLE',
        `The ${use} certificate in ${path} on ${host} cannot be read.`,
        `Put the file back, readable for ${cluster.record.user}. ${renew}`,
      )
    const what = `The ${use} certificate ${subject} in ${path} on ${host}`
    // A file of authorities keeps the old one beside the new one for a while.
    const hasSuccessor =
      use.endsWith('CA') &&
      readings.certificates.some((other) => other.path === path && msLeft(other) >= EXPIRY_WARNING_MS)
    const left = msLeft(certificate)
    if (left < 0)
      return found(hasSuccessor ? 'note' : 'critical', 'CERTIFICATE_EXPIRED', `${what} expired at ${until}.`, renew)
    if (Date.parse(from ?? '') > readings.nowMs)
      return found(
        'critical',
        'CERTIFICATE_EARLY',
        `${what} is not valid before ${from}.`,
        `Check the host's clock. ${renew}`,
      )
    if (left < EXPIRY_WARNING_MS) {
      const message = `${what} expires in ${secondsText(left / 1000)}, at ${until}.`
      return found(hasSuccessor ? 'note' : 'warning', 'CERTIFICATE_EXPIRING', message, renew)
    }
    if (certificate.names_host !== false) return []
    const message = `${what} does not name that host, so a client with sslmode=verify-full must use a name that it has.`
    return found('note', 'CERTIFICATE_NAME', message, renew)
  })
}

function renewal(cluster: Observation, {use}: Certificate): string {
  if (use.startsWith('server'))
    return `Replace it with one from your authority and reload, or make new ones with: ${commandFor(cluster, 'tls')}`
  if (use.startsWith('etcd')) return 'Name new files under global.ha.etcd, and run: ptk cluster ha enable -f SPEC'
  return `New ones come with: ${commandFor(cluster, 'ha disable')}, and then: ${commandFor(cluster, 'ha enable')}`
}
