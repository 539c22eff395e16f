/** Slots, transactions and wraparound. */
import {commandFor, type Observation} from '../../cluster/observation.js'
import {replicationName} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {scrubStatement} from '../../state/scrub.js'
import {bytesText, countText, secondsText} from '../../text.js'
import type {Examined} from './examine.js'
import {type Finding, findingsOn} from './finding.js'

const SLOT_BYTES = 2 ** 30
const LONGEST_STATEMENT = 200
/** A vacuum only starts at the freeze age, so a table is late only well after it. */
const OVERDUE = 1.5
const WRAPAROUND = {warning: 0.5, critical: 0.75}

export function judgeSlots(cluster: Observation, {id, vitals}: Examined): Finding[] {
  const found = findingsOn('slots', id)
  return (vitals?.slots ?? []).flatMap(({name, isActive, retainedBytes, isLost}) => {
    const owner = cluster.record.nodes.find((node) => replicationName(node) === name)
    const slot = `Slot ${name} on node ${id}`
    const drop = `run on node ${id}: ${traitsOf(cluster.record).inspecting.dropSlotSql(name)}`
    const repairWith = (verb: string): string => `Run: ${commandFor(cluster, `${verb} -i ${owner?.id}`)}`
    if (isLost) {
      const action = owner ? repairWith('build') : `Set its reader up again, after you ${drop}`
      return [found('warning', 'SLOT_LOST', `${slot} has lost WAL that its reader needs.`, action)]
    }
    const isLarge = retainedBytes >= SLOT_BYTES
    const keeps = `keeps ${bytesText(retainedBytes)} of WAL`
    if (isActive)
      return isLarge ? [found('warning', 'SLOT_BEHIND', `${slot} ${keeps}.`, 'Find out why its reader is slow.')] : []
    const action = owner ? repairWith('start') : `Start its reader. If that is gone for good, ${drop}`
    const message = `${slot} has no reader, and ${keeps}. That can grow until the disk is full.`
    return [found(isLarge ? 'critical' : 'warning', 'SLOT_INACTIVE', message, action)]
  })
}

export function judgeTransactions({record}: Observation, {id, vitals}: Examined, longSeconds: number): Finding[] {
  const found = findingsOn('transactions', id)
  const long = (vitals?.transactions ?? []).filter(({seconds}) => seconds >= longSeconds)
  return long.map((transaction) => {
    const {database, user, state, seconds, statement} = transaction
    const where = `of ${user} in database ${database} on node ${id}`
    const end = traitsOf(record).inspecting.endTransactionSql(transaction)
    if (transaction.isPrepared)
      return found(
        'warning',
        'PREPARED_TRANSACTION',
        `The prepared transaction ${transaction.id} ${where} has waited for ${secondsText(seconds)}. It holds its locks, and holds back vacuum.`,
        `Have its coordinator settle it. To undo it, run in that database: ${end}`,
      )
    const shown = scrubStatement(statement).replace(/\s+/g, ' ').slice(0, LONGEST_STATEMENT)
    return found(
      'warning',
      'LONG_TRANSACTION',
      `Session ${transaction.id} ${where} has had a transaction open for ${secondsText(seconds)} (${state}). Its last statement: ${shown}`,
      `It holds its locks, and can hold back vacuum. Have the client end it, or run on node ${id}: ${end}`,
    )
  })
}

export function judgeWraparound({record}: Observation, {id, vitals, tables}: Examined): Finding[] {
  const found = findingsOn('wraparound', id)
  const {wraparoundAge} = traitsOf(record).inspecting
  const first = 'End long and prepared transactions, and drop idle slots.'
  const databases = (vitals?.databases ?? []).flatMap(({name, age}) => {
    const share = wraparoundAge === null ? 0 : age / wraparoundAge
    if (share < WRAPAROUND.warning) return []
    return found(
      share < WRAPAROUND.critical ? 'warning' : 'critical',
      'WRAPAROUND_NEAR',
      `Database ${name} has used ${Math.floor(100 * share)}% of the ids before wraparound, where the server stops taking writes.`,
      `${first} Then run in that database: VACUUM;`,
    )
  })
  const overdue = tables.filter(({age, freezeAge}) => age >= OVERDUE * freezeAge)
  return [
    ...databases,
    ...overdue.map(({database, name, age, freezeAge}) =>
      found(
        'warning',
        'FREEZE_OVERDUE',
        `Table ${name} in database ${database} is ${countText(age)} transactions old, and was to be frozen at ${countText(freezeAge)}.`,
        `${first} Then run in that database: VACUUM FREEZE ${name};`,
      ),
    ),
  ]
}
