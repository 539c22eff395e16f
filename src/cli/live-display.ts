import {Listr, ListrLogger, type ListrTask, PRESET_TIMER, ProcessOutput} from 'listr2'
import type {PtkEvent, StepOutline} from '../index.js'

/** One line of the list. It only mirrors what the runner does. */
class Row {
  start: (hasStarted: boolean) => void = () => undefined
  end: (succeeded: boolean) => void = () => undefined
  show: (text: string) => void = () => undefined
  readonly #started = new Promise<boolean>((resolve) => (this.start = resolve))
  readonly #ended = new Promise<boolean>((resolve) => (this.end = resolve))

  toTask(title: string): ListrTask {
    let timesAsked = 0
    return {
      title,
      // Listr asks once to draw the list, and again when it would start the task.
      enabled: () => timesAsked++ === 0 || this.#started,
      task: async (_, task): Promise<void> => {
        this.show = (text) => (task.title = `${title}: ${text}`)
        const succeeded = await this.#ended
        task.title = title
        if (!succeeded) throw new Error(title)
      },
    }
  }
}

/** A task list on a terminal. When the steps change, it ends its list, and draws one of those that are left. */
export class LiveDisplay {
  #rows = new Map<string, Row>()
  #drawn: Promise<unknown> | undefined
  #steps = ''
  readonly #started = new Set<string>()
  readonly #running = new Set<string>()

  async follow(event: PtkEvent): Promise<void> {
    if (event.type === 'run-started') return this.#draw(event.steps)
    if (event.type === 'run-ended') {
      // A run that stops within a step does so for a question, and then goes on.
      if (this.#running.size === 0) this.#started.clear()
      return this.#close()
    }
    if (!('step' in event)) return
    const {id} = event.step
    const row = this.#rows.get(id)
    if (event.type === 'step-progress') return row?.show(event.text)
    if (event.type === 'step-started') {
      this.#started.add(id)
      this.#running.add(id)
      return row?.start(true)
    }
    this.#running.delete(id)
    row?.end(event.type === 'step-succeeded')
  }

  async #draw(steps: StepOutline[]): Promise<void> {
    if (this.#drawn && this.#steps === JSON.stringify(steps)) return
    await this.#close()
    this.#steps = JSON.stringify(steps)
    const left = steps.filter(({id}) => !this.#started.has(id)).map((step) => ({...step, row: new Row()}))
    this.#rows = new Map(left.map(({id, row}) => [id, row]))
    const logger = new ListrLogger({useIcons: false, processOutput: new ProcessOutput(process.stderr, process.stderr)})
    this.#drawn = new Listr(
      left.map(({title, row}) => row.toTask(title)),
      {
        concurrent: true,
        exitOnError: false,
        forceTTY: true,
        registerSignalListeners: false,
        rendererOptions: {logger, timer: PRESET_TIMER},
      },
    ).run()
  }

  async #close(): Promise<void> {
    for (const row of this.#rows.values()) {
      row.start(false)
      row.end(true)
    }
    await this.#drawn
    this.#drawn = undefined
  }
}
