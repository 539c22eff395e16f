import {Flags} from '@oclif/core'
import {changeFlags, nodeFlags, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

export default class Start extends PtkCommand {
  static override summary = 'Start a cluster or one node, each in the role that it last had'
  static override flags = {
    ...targetFlags,
    ...nodeFlags,
    ...changeFlags,
    ...timeoutFlag,
    force: Flags.boolean({description: 'Start the last primary without proof that no other node was promoted'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Start)
    const {planStart} = await import('../../cluster/start.js')
    await this.change(flags, (cluster) => planStart(cluster, {...flags, timeoutMs: flags['time-out']}))
  }
}
