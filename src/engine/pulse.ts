/** The one question that an agent asks its server each cycle. It writes nothing. */
import {commitWaitOf} from './commit-wait.js'
import type {CommitWait} from './engine.js'
import {idsIn} from './node/peers.js'
import {parseLsn} from './quoting.js'

export interface Sender {
  /** Null for a follower that ptk did not name. */
  id: number | null
  /** Of the process or thread. */
  pid: number
  mayConfirm: boolean
  sent: bigint
  /** As the follower last reported. */
  received: bigint
  /** Changes with each reply that says something new. */
  reply: string
}

export interface PulseAnswer {
  isStandby: boolean
  isStreaming: boolean
  receiverPid: number | null
  /** Null on a standby. */
  flushed: bigint | null
  /** Whether WAL is waiting to be written at this moment. */
  isFlushDue: boolean
  senders: Sender[]
  commitWait: CommitWait
}

/** SQL expressions. */
export interface PulseParts {
  isStreaming: string
  receiverPid: string
  flushed: string
  isFlushDue: string
  /** Gives the columns name, pid, priority, sent, received and reply. */
  senders: string
  /** Three columns: the level of `synchronous_commit`, any other way past the standbys, and the names. */
  commitWait: string
}

export function pulseQuery({isStreaming, receiverPid, flushed, isFlushDue, senders, commitWait}: PulseParts): string {
  const onPrimary = (value: string): string => `CASE WHEN NOT pg_is_in_recovery() THEN ${value} END`
  const sender = `concat(substring(name FROM '^dn_[0-9]+$'), ',', pid, ',', priority, ',', sent, ',', received, ',', reply)`
  const all = `(SELECT string_agg(${sender}, ';') FROM (${senders}) AS senders)`
  return `SELECT pg_is_in_recovery(), ${isStreaming}, ${receiverPid}, ${[flushed, isFlushDue, all].map(onPrimary).join(', ')}, ${commitWait};`
}

export function readPulse(line: string): PulseAnswer {
  const [isStandby, isStreaming, receiverPid, flushed, isFlushDue, senders = '', level = '', bypass = '', ...names] =
    line.split('|')
  return {
    isStandby: isStandby === 't',
    isStreaming: isStreaming === 't',
    receiverPid: Number(receiverPid) || null,
    flushed: parseLsn(flushed),
    isFlushDue: isFlushDue === 't',
    senders: senders.split(';').filter(Boolean).map(readSender),
    commitWait: commitWaitOf(names.join('|'), level, bypass),
  }
}

function readSender(text: string): Sender {
  const [name = '', pid, priority, sent, received, reply = ''] = text.split(',')
  return {
    id: idsIn([name])[0] ?? null,
    pid: Number(pid),
    mayConfirm: Number(priority) > 0,
    sent: parseLsn(sent) ?? 0n,
    received: parseLsn(received) ?? 0n,
    reply,
  }
}
