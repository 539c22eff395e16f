import {Flags} from '@oclif/core'
import {clusterOf, jsonFlag, targetFlags} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

export default class Collect extends PtkCommand {
  static override summary = "Pack a cluster's OS facts, settings and logs into one archive, without secrets"
  static override description = 'With no cluster named, it packs the OS facts of this machine.'
  static override flags = {
    ...targetFlags,
    ...jsonFlag,
    output: Flags.string({char: 'o', helpValue: 'FILE', description: 'By default ptk_collect_NAME_TIME.tar.gz'}),
    'max-size': Flags.integer({
      default: 50,
      min: 1,
      max: 500,
      helpValue: 'MB',
      description: 'The most that the files take, unpacked',
    }),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Collect)
    const collected = await this.query({
      query: 'collect',
      cluster: clusterOf(flags),
      output: flags.output,
      maxMegabytes: flags['max-size'],
    })
    const {archive, files, shortened} = collected
    const cut =
      shortened.length > 0
        ? `\nThe size limit shortened ${shortened.length} of the logs; manifest.json names them.`
        : ''
    this.print(flags.json, collected, `Wrote ${files.length} files to ${archive}${cut}`)
  }
}
