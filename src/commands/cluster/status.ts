import {setTimeout as sleep} from 'node:timers/promises'
import {Flags} from '@oclif/core'
import {durationFlag, jsonFlag, nodeFlags, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {terminal} from '../../cli/terminal.js'
import {EXIT} from '../../errors.js'

const CLEAR_SCREEN = '\u001B[H\u001B[2J'

export default class Status extends PtkCommand {
  static override summary = 'Show what the servers of a cluster say of themselves'
  static override flags = {
    ...targetFlags,
    ...nodeFlags,
    ...jsonFlag,
    all: Flags.boolean({
      exclusive: ['host', 'id', 'watch'],
      description: 'All nodes, and with no cluster named, all clusters',
    }),
    detail: Flags.boolean({description: "Add each node's lag, zone, version and data directory"}),
    check: Flags.boolean({description: 'Exit 3 unless the cluster is Normal'}),
    watch: Flags.boolean({
      exclusive: ['check'],
      description: 'Repeat until interrupted; with --json, one document a line',
    }),
    interval: durationFlag('2s', 'The pause between two looks of --watch'),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Status)
    if (flags.all && flags.name === undefined && flags.file === undefined) return this.showAll(flags)
    const [{watchStatus}, {narrowed}, {statusText}, target] = await Promise.all([
      import('../../diagnostics/status/watch.js'),
      import('../../cluster/status.js'),
      import('../../cli/status-text.js'),
      this.target(flags),
    ])
    for await (const whole of watchStatus(target, terminal)) {
      const status = narrowed(whole, flags)
      if (flags.check && status.state !== 'Normal') process.exitCode = EXIT.refused
      if (!flags.watch) return this.print(flags.json, status, statusText(status, flags.detail))
      const heading = `${process.stdout.isTTY ? CLEAR_SCREEN : '\n'}${new Date().toISOString()}\n`
      const text = flags.json ? JSON.stringify(status) : heading + statusText(status, flags.detail)
      // A reader that has gone away ends the watch.
      if (await new Promise((done) => process.stdout.write(`${text}\n`, done))) return
      await sleep(flags.interval)
    }
  }

  private async showAll({json, detail, check}: {json: boolean; detail: boolean; check: boolean}): Promise<void> {
    const [{statusOfAll}, {statusText}] = await Promise.all([
      import('../../diagnostics/status/all.js'),
      import('../../cli/status-text.js'),
    ])
    const all = await statusOfAll(terminal)
    for (const {name, message} of all.errors) terminal.warn(`${name}: ${message}`)
    if (check && (all.errors.length > 0 || all.clusters.some(({state}) => state !== 'Normal')))
      process.exitCode = EXIT.refused
    const text = all.clusters.map((status) => statusText(status, detail)).join('\n\n')
    this.print(json, all, text || 'There is no cluster to show.')
  }
}
