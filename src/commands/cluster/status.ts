import {setTimeout as sleep} from 'node:timers/promises'
import {Flags} from '@oclif/core'
import {durationFlag, jsonFlag, nodeFlags, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {EXIT, watchStatus} from '../../index.js'

const CLEAR_SCREEN = '\u001B[H\u001B[2J'

export default class Status extends PtkCommand {
  static override summary = "Show the state of a cluster, and each node's role and health"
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
    interval: durationFlag(2000, 'The pause between two looks of --watch'),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Status)
    if (flags.all && flags.name === undefined && flags.file === undefined) return this.showAll(flags)
    const {statusText} = await import('../../cli/status-text.js')
    const {name, file, host, id} = flags
    for await (const status of watchStatus({name, file, host, id}, this.options())) {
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
    const all = await this.query({query: 'all-statuses'})
    const {statusText} = await import('../../cli/status-text.js')
    for (const {name, message} of all.errors) this.terminal.warn(`${name}: ${message}`)
    if (check && (all.errors.length > 0 || all.clusters.some(({state}) => state !== 'Normal')))
      process.exitCode = EXIT.refused
    const text = all.clusters.map((status) => statusText(status, detail)).join('\n\n')
    this.print(json, all, text || 'There is no cluster to show.')
  }
}
