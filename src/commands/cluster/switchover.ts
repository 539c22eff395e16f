import {changeFlags, nodeFlags, nodeOf, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

export default class Switchover extends PtkCommand {
  static override summary = 'Make a standby the primary, losing no write; by default the one that is least behind'
  static override flags = {...targetFlags, ...nodeFlags, ...changeFlags, ...timeoutFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(Switchover)
    await this.change(flags, {operation: 'switchover', ...nodeOf(flags), timeoutMs: flags['time-out']})
  }
}
