/** Judges from a server's successive answers whether its WAL moves, and whose fault it is if not. It is pure. */
import type {PulseAnswer, Sender} from '../engine/pulse.js'

export interface Verdict {
  isStalled: boolean
  followerIds: number[]
  isReceiverFrozen: boolean
}

/** A state of /proc: stopped by a signal or a debugger, or waiting for a disk. */
const CANNOT_RUN = /^[TtD]$/

export class Progress {
  /** Each symptom of the last answer, and since when every answer has shown it. Its name holds what would move. */
  #since = new Map<string, number>()

  judge(answer: PulseAnswer, stateOf: (pid: number) => string, nowMs: number, limitMs: number): Verdict {
    const earlier = this.#since
    const seen = (this.#since = new Map<string, number>())
    const lasts = (isSo: boolean, symptom: string): boolean => {
      if (!isSo) return false
      const sinceMs = earlier.get(symptom) ?? nowMs
      seen.set(symptom, sinceMs)
      return nowMs - sinceMs >= limitMs
    }
    const {senders, receiverPid, isFlushDue, commitWait} = answer
    const flushed = answer.flushed ?? 0n
    // A sender whose follower has taken all that it sent has nothing to wait for.
    const stuck = senders.filter(({pid, sent, received}) =>
      lasts(CANNOT_RUN.test(stateOf(pid)) || (sent < flushed && received >= sent), `stuck ${pid} ${sent}`),
    )
    const silent = senders.filter(({pid, sent, received, reply}) =>
      lasts(received < sent, `silent ${pid} ${received} ${reply}`),
    )
    const working = senders.filter((sender) => !stuck.includes(sender) && !silent.includes(sender))
    // Slow standbys are not the primary's fault, and a failover would not help them.
    const confirmers = (among: Sender[]): number => among.filter(({mayConfirm}) => mayConfirm).length
    const needed = countIn(commitWait.names)
    const lacksSenders = confirmers(working) < needed && confirmers(working) + confirmers(stuck) >= needed
    return {
      isStalled: lasts(isFlushDue, `unflushed ${flushed}`) || lacksSenders,
      followerIds: [...new Set(working.flatMap(({id}) => id ?? []))].sort((a, b) => a - b),
      // One that waits for its disk may only be busy, which the primary can tell.
      isReceiverFrozen: lasts(receiverPid !== null && /^[Tt]$/.test(stateOf(receiverPid)), `frozen ${receiverPid}`),
    }
  }
}

/** How many standbys a `synchronous_standby_names` asks for. */
function countIn(names: string): number {
  return names.trim() === '' ? 0 : Number(/^\s*(?:ANY|FIRST)?\s*(\d+)\s*\(/i.exec(names)?.[1] ?? 1)
}
