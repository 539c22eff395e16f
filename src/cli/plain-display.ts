import type {Display} from '../plan/runner.js'
import type {Action} from '../plan/step.js'

const QUIET_MS = 5000

/** A line when each step starts, for logs and pipes. */
export function plainDisplay(actions: readonly Action[], write: (line: string) => void): Display {
  const lastSaid = new Map<Action, number>()
  const say = (action: Action, suffix: string): void => {
    lastSaid.set(action, Date.now())
    write(`[${[...lastSaid.keys()].indexOf(action) + 1}/${actions.length}] ${action.title}${suffix}`)
  }
  return {
    started: (action) => say(action, ''),
    progressed(action, text): void {
      if (Date.now() - (lastSaid.get(action) ?? 0) > QUIET_MS) say(action, `: ${text}`)
    },
    ended(action, succeeded): void {
      if (!succeeded) say(action, ': failed')
    },
    close: () => Promise.resolve(),
  }
}
