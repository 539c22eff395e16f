import {changeFlags, modeFlag, serverChoice, serverChoiceFlags, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

export default class Stop extends PtkCommand {
  static override summary = 'Stop a cluster or one node'
  static override flags = {...targetFlags, ...serverChoiceFlags, ...changeFlags, ...timeoutFlag, ...modeFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(Stop)
    const {planStop} = await import('../../operations/lifecycle/stop.js')
    await this.change(flags, (cluster) =>
      planStop(cluster, {...serverChoice(flags), mode: flags.mode, timeoutMs: flags['time-out']}),
    )
  }
}
