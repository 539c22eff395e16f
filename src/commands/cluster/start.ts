import {Flags} from '@oclif/core'
import {
  changeFlags,
  securityModeFlag,
  serverChoice,
  serverChoiceFlags,
  targetFlags,
  timeoutFlag,
} from '../../cli/flags.js'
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
    const [{planStart}, {withSecurityMode}] = await Promise.all([
      import('../../cluster/steps/start.js'),
      import('../../operations/lifecycle/security-mode.js'),
    ])
    const options = {...serverChoice(flags), force: flags.force, timeoutMs: flags['time-out']}
    const mode = {...options, securityMode: flags['security-mode'], restarts: false}
    await this.change(flags, (cluster) => withSecurityMode(cluster, planStart(cluster, options), mode))
  }
}
