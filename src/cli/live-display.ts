import {Listr, ListrLogger, type ListrTask, PRESET_TIMER, ProcessOutput} from 'listr2'
import type {Display} from '../plan/runner.js'
import type {Action} from '../plan/step.js'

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

/** A task list on a terminal. */
export function liveDisplay(actions: readonly Action[]): Display {
  const rows = new Map(actions.map((action) => [action, new Row()]))
  const logger = new ListrLogger({useIcons: false, processOutput: new ProcessOutput(process.stderr, process.stderr)})
  const drawn = new Listr(
    [...rows].map(([action, row]) => row.toTask(action.title)),
    {
      concurrent: true,
      exitOnError: false,
      forceTTY: true,
      registerSignalListeners: false,
      rendererOptions: {logger, timer: PRESET_TIMER},
    },
  ).run()
  return {
    started: (action) => rows.get(action)?.start(true),
    progressed: (action, text) => rows.get(action)?.show(text),
    ended: (action, succeeded) => rows.get(action)?.end(succeeded),
    async close(): Promise<void> {
      for (const row of rows.values()) row.start(false)
      await drawn
    },
  }
}
