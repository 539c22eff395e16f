import {
  changeFlags,
  modeFlag,
  securityModeFlag,
  serverChoiceFlags,
  serversOf,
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
    await this.change(flags, {
      operation: 'restart',
      ...serversOf(flags),
      mode: flags.mode,
      securityMode: flags['security-mode'],
      timeoutMs: flags['time-out'],
    })
  }
}
