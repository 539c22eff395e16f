import {changeFlags, modeFlag, nodeFlags, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

export default class Restart extends PtkCommand {
  static override summary = 'Stop a cluster or one node, and start it again'
  static override flags = {...targetFlags, ...nodeFlags, ...changeFlags, ...timeoutFlag, ...modeFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(Restart)
    const {planRestart} = await import('../../cluster/restart.js')
    await this.change(flags, (cluster) => planRestart(cluster, {...flags, timeoutMs: flags['time-out'], force: false}))
  }
}
