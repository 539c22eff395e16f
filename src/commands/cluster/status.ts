import {setTimeout as sleep} from 'node:timers/promises'
import {Flags} from '@oclif/core'
import {durationFlag, jsonFlag, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {terminal} from '../../cli/terminal.js'
import {EXIT} from '../../errors.js'

const CLEAR_SCREEN = '\u001B[H\u001B[2J'

export default class Status extends PtkCommand {
  static override summary = 'Show what the servers of a cluster say of themselves'
  static override flags = {
    ...targetFlags,
    ...jsonFlag,
    check: Flags.boolean({description: 'Exit 3 unless the cluster is Normal'}),
    watch: Flags.boolean({
      exclusive: ['check'],
      description: 'Repeat until interrupted; with --json, one document a line',
    }),
    interval: durationFlag('2s', 'The pause between two looks of --watch'),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Status)
    const [{watchStatus}, {statusText}, target] = await Promise.all([
      import('../../cluster/run.js'),
      import('../../cli/status-text.js'),
      this.target(flags),
    ])
    for await (const status of watchStatus(target, terminal)) {
      if (flags.check && status.state !== 'Normal') process.exitCode = EXIT.refused
      if (!flags.watch) return this.print(flags.json, status, statusText(status))
      const heading = `${process.stdout.isTTY ? CLEAR_SCREEN : '\n'}${new Date().toISOString()}\n`
      const text = flags.json ? JSON.stringify(status) : heading + statusText(status)
      // A reader that has gone away ends the watch.
      if (await new Promise((done) => process.stdout.write(`${text}\n`, done))) return
      await sleep(flags.interval)
    }
  }
}
