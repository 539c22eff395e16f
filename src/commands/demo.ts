import {changeFlags, packageFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

export default class Demo extends PtkCommand {
  static override summary = 'Install three nodes on this machine, and switch over while a client writes'
  static override flags = {...packageFlag, ...changeFlags}

  async run(): Promise<void> {
    const {flags} = await this.parse(Demo)
    await this.change(flags, {operation: 'demo', package: flags.pkg})
  }
}
