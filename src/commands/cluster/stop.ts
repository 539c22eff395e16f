import {changeFlags, modeFlag, nodeFlags, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

export default class Stop extends PtkCommand {
  static override summary = 'Stop a cluster or one node'
  static override flags = {...targetFlags, ...nodeFlags, ...changeFlags, ...timeoutFlag, ...modeFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(Stop)
    const {planStop} = await import('../../cluster/stop.js')
    await this.change(flags, (cluster) => planStop(cluster, {...flags, timeoutMs: flags['time-out']}))
  }
}
