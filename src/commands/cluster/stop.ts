import {changeFlags, modeFlag, serverChoiceFlags, serversOf, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

export default class Stop extends PtkCommand {
  static override summary = 'Stop a cluster or one node'
  static override flags = {...targetFlags, ...serverChoiceFlags, ...changeFlags, ...timeoutFlag, ...modeFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(Stop)
    await this.change(flags, {operation: 'stop', ...serversOf(flags), mode: flags.mode, timeoutMs: flags['time-out']})
  }
}
