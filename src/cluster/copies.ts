/** One copy of the record: how it is read from a site, and which of several is the newest. */
import {EXIT, failure, PtkError, refusal} from '../errors.js'
import {sh} from '../host/shell.js'
import type {Site} from '../host/site.js'
import {isHarmless} from '../state/harmless.js'
import {type ClusterRecord, isLater} from '../state/record.js'
import {parseRecord} from '../state/record-format.js'

const READ_TIMEOUT_MS = 5000
const MISSING = 'No such file or directory'
/** A site that has this was set up, so its record has been lost. */
const SIGN_OF_USE = 'boot.sh'
const LOST_EXIT = 70

/** What one site has: a record, none, or a reason why that is not known. */
export type Copy = ClusterRecord | null | PtkError

/** `healingHint` says how to get a lost or damaged one back. */
export async function readCopy({host, directory}: Site, name: string, healingHint: string): Promise<Copy> {
  const file = `${directory}/${name}`
  try {
    const {exitCode, stdout, stderr} = await host.run(
      sh`[ -e ${file} ] || [ ! -e ${`${directory}/${SIGN_OF_USE}`} ] || exit ${LOST_EXIT}
stat -c %U ${file} && cat ${file}`,
      {
        timeoutMs: READ_TIMEOUT_MS,
      },
    )
    const owner = stdout.slice(0, stdout.indexOf('\n'))
    // The database user can write this file, and root goes by it.
    const isSound = (copy: ClusterRecord): boolean => copy.user === owner && isHarmless(copy)
    const place = `${file} on ${host.address}`
    if (exitCode === 0) return parseRecord(stdout.slice(owner.length), place, isSound)
    if (exitCode === LOST_EXIT) return refusal('STATE_DAMAGED', `${place} is missing.`, healingHint)
    if (stderr.endsWith(MISSING) || stderr.endsWith('Not a directory')) return null
    const {sudoError} = await host.access()
    const hint = `Log in as root, with sudo, or as the database user. ${sudoError}`.trim()
    return failure('STATE_UNREADABLE', `Cannot read the cluster's record on ${host.address}: ${stderr}`, hint)
  } catch (error) {
    // Going on from an older copy could undo what a newer ptk did, and a bad spec is bad for every host.
    if (!(error instanceof PtkError) || error.code === 'STATE_TOO_NEW' || error.exitCode === EXIT.usage) throw error
    return isDamaged(error) ? refusal(error.code, error.message, healingHint) : error
  }
}

export function isDamaged(copy: Copy | undefined): boolean {
  return copy instanceof PtkError && copy.code === 'STATE_DAMAGED'
}

export function isRecord(copy: Copy | undefined): copy is ClusterRecord {
  return !!copy && !(copy instanceof PtkError)
}

/** Of one cluster's copies. A claim counts whichever copy has it. */
export function newestOf(copies: readonly ClusterRecord[]): ClusterRecord | null {
  const newest = copies.reduce<ClusterRecord | null>((best, copy) => (!best || isLater(copy, best) ? copy : best), null)
  return newest && {...newest, claimed: Math.max(...copies.map(({claimed}) => claimed))}
}
