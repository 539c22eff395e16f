/** One call of the library: its scope, its way to the caller, and the form of its errors. */
import {asPtkError, EXIT, interrupted, messageOf, PtkError, usageError} from '../errors.js'
import type {PlanOutline, StepOutline} from '../plan/outline.js'
import type {Ui} from '../plan/ui.js'
import {Scope} from '../scope.js'
import {redact, Secret} from '../secret.js'
import {listenToLog, log, logError, logEvent} from '../state/log.js'
import type {PtkEvent, RunOptions} from './options.js'

export class Call {
  readonly ui: Ui
  readonly #scope: Scope
  #hasChanged = false

  constructor(readonly options: RunOptions) {
    const {home, signal, confirm, onLog} = options
    this.#scope = new Scope({home, signal})
    this.ui = {
      canAsk: confirm !== undefined,
      say: (text, level = 'info') => {
        logEvent({level, text})
        void this.emit({type: 'message', level, text})
      },
      warn: (text) => {
        logEvent({level: 'warning', text})
        void this.emit({type: 'warning', text})
      },
      confirm: (plan) => this.#confirm(plan),
      askSecret: (prompt) => this.#askSecret(prompt),
      emit: (event) => this.emit(event),
    }
    if (onLog) this.#scope.run(() => listenToLog((event) => void ignoringFaults(() => onLog(event))))
    signal?.addEventListener('abort', this.#onAbort)
  }

  /** For a call that is one piece of work. */
  static async once<Value>(options: RunOptions, work: (call: Call) => Promise<Value>): Promise<Value> {
    const call = new Call(options)
    try {
      return await call.run(() => work(call))
    } finally {
      call.end()
    }
  }

  /** It throws only a `PtkError`. */
  run<Value>(work: () => Promise<Value>): Promise<Value> {
    const {signal} = this.options
    return this.#scope.run(async () => {
      try {
        if (signal?.aborted) throw interrupted()
        const value = await work()
        // Its connections were cut, so what it saw last is not how the cluster is.
        if (signal?.aborted) throw interrupted()
        return value
      } catch (thrown) {
        const error = this.#explain(asPtkError(thrown))
        logError(error)
        throw error
      }
    })
  }

  end(): void {
    this.options.signal?.removeEventListener('abort', this.#onAbort)
    this.#scope.end()
  }

  noteChange(): void {
    this.#hasChanged = true
  }

  emit(event: PtkEvent): Promise<void> {
    const masked = {
      ...event,
      ...('text' in event && {text: redact(event.text)}),
      ...('step' in event && {step: maskedStep(event.step)}),
      ...('steps' in event && {steps: event.steps.map(maskedStep)}),
    }
    return ignoringFaults(() => this.options.onEvent?.(masked))
  }

  /** All of it happens at once, since the caller may exit next. */
  readonly #onAbort = (): void =>
    this.#scope.run(() => {
      log('Interrupted', messageOf(this.options.signal?.reason))
      void ignoringFaults(() => this.#scope.end())
    })

  #explain(thrown: PtkError): PtkError {
    const isConsequence = this.options.signal?.aborted && thrown.code !== 'INTERRUPTED'
    const {exitCode, code, message, hint, details} = isConsequence ? interrupted() : thrown
    // A refusal says that nothing was changed, so after a change it is a failure.
    const kind = exitCode === EXIT.refused && this.#hasChanged ? EXIT.failed : exitCode
    return new PtkError(kind, code, redact(message), redact(hint)).with(details)
  }

  async #confirm({summary, warnings, steps}: PlanOutline): Promise<boolean> {
    const masked = {summary: redact(summary), warnings: warnings.map(redact), steps: steps.map(maskedStep)}
    return (await this.#unlessAborted(this.options.confirm?.(masked))) === true
  }

  async #askSecret(prompt: string): Promise<Secret> {
    const {askPassword} = this.options
    if (askPassword) return new Secret(await this.#unlessAborted(askPassword(prompt)))
    throw usageError('SECRET_NOT_SET', 'A password is needed, and nobody can be asked.', 'Give the option askPassword.')
  }

  /** A question may never be answered. */
  #unlessAborted<Value>(answer: Value | Promise<Value>): Promise<Value> {
    const {signal} = this.options
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(interrupted())
      if (signal?.aborted) giveUp()
      signal?.addEventListener('abort', giveUp)
      void Promise.resolve(answer)
        .then(resolve, reject)
        .finally(() => signal?.removeEventListener('abort', giveUp))
    })
  }
}

function maskedStep(step: StepOutline): StepOutline {
  return {...step, title: redact(step.title)}
}

/** A fault in a display must not stop a switchover half-way. */
async function ignoringFaults(work: () => void | Promise<void>): Promise<void> {
  try {
    await work()
  } catch {
    // To log it would call the listener again.
  }
}
