import type {PtkEvent, StepOutline} from '../index.js'

const QUIET_MS = 5000

/** A line when each step starts, for logs and pipes. */
export class PlainDisplay {
  #total = 0
  /** By id, in the order in which the steps started. */
  readonly #lastSaid = new Map<string, number>()
  readonly #running = new Set<string>()

  constructor(private readonly write: (line: string) => void) {}

  follow(event: PtkEvent): void {
    if (event.type === 'run-started') this.#total = event.steps.length
    // A run that stops within a step does so for a question, and then counts on.
    if (event.type === 'run-ended' && this.#running.size === 0) this.#lastSaid.clear()
    if (!('step' in event)) return
    const {step} = event
    if (event.type === 'step-started') {
      this.#running.add(step.id)
      this.#say(step, '')
    } else if (event.type === 'step-progress') {
      if (Date.now() - (this.#lastSaid.get(step.id) ?? 0) > QUIET_MS) this.#say(step, `: ${event.text}`)
    } else {
      this.#running.delete(step.id)
      if (event.type === 'step-failed') this.#say(step, ': failed')
    }
  }

  #say({id, title}: StepOutline, suffix: string): void {
    this.#lastSaid.set(id, Date.now())
    this.write(`[${[...this.#lastSaid.keys()].indexOf(id) + 1}/${this.#total}] ${title}${suffix}`)
  }
}
