import {Flags} from '@oclif/core'
import {clusterOf, durationFlag, jsonFlag, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {EXIT} from '../../index.js'
import {TIME_LIMITS} from '../../library/front-end.js'

export default class Inspect extends PtkCommand {
  static override summary = "Report on a cluster's health, with what to do about each finding, and write it as a page"
  static override flags = {
    ...targetFlags,
    ...jsonFlag,
    output: Flags.string({
      char: 'o',
      helpValue: 'FILE',
      description: 'The HTML page; by default ptk_inspect_NAME_TIME.html',
    }),
    'no-page': Flags.boolean({exclusive: ['output'], description: 'Write no page'}),
    check: Flags.boolean({description: 'Exit 3 if a finding is critical or a warning'}),
    'long-transaction': durationFlag(TIME_LIMITS.transaction, 'How long a transaction may be open'),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Inspect)
    const report = await this.query({
      query: 'inspect',
      cluster: clusterOf(flags),
      longTransactionMs: flags['long-transaction'],
      noPage: flags['no-page'],
      output: flags.output,
    })
    const {inspectText} = await import('../../cli/inspect-text.js')
    if (flags.check && report.counts.critical + report.counts.warning > 0) process.exitCode = EXIT.refused
    this.print(flags.json, report, inspectText(report))
  }
}
