import {Flags} from '@oclif/core'
import {changeFlags, securityModeFlag, serverChoiceFlags, serversOf, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

export default class Start extends PtkCommand {
  static override summary = 'Start a cluster or one node, each in the role that it last had'
  static override flags = {
    ...targetFlags,
    ...serverChoiceFlags,
    ...securityModeFlag,
    ...changeFlags,
    ...timeoutFlag,
    force: Flags.boolean({description: 'Start the last primary without proof that no other node was promoted'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Start)
    await this.change(flags, {
      operation: 'start',
      ...serversOf(flags),
      force: flags.force,
      securityMode: flags['security-mode'],
      timeoutMs: flags['time-out'],
    })
  }
}
