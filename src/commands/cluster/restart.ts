import {
  changeFlags,
  modeFlag,
  securityModeFlag,
  serverChoice,
  serverChoiceFlags,
  targetFlags,
  timeoutFlag,
} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

export default class Restart extends PtkCommand {
  static override summary = 'Stop a cluster or one node, and start it again'
  static override flags = {
    ...targetFlags,
    ...serverChoiceFlags,
    ...securityModeFlag,
    ...changeFlags,
    ...timeoutFlag,
    ...modeFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Restart)
    const [{planRestart}, {withSecurityMode}] = await Promise.all([
      import('../../operations/lifecycle/restart.js'),
      import('../../operations/lifecycle/security-mode.js'),
    ])
    const options = {...serverChoice(flags), mode: flags.mode, force: false, timeoutMs: flags['time-out']}
    const mode = {...options, securityMode: flags['security-mode'], restarts: true}
    await this.change(flags, (cluster) => withSecurityMode(cluster, planRestart(cluster, options), mode))
  }
}
