import {Flags} from '@oclif/core'
import {changeFlags, clusterOf, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

export default class Uninstall extends PtkCommand {
  static override summary = 'Stop a cluster and delete its data, software and logs'
  static override flags = {
    ...targetFlags,
    ...changeFlags,
    ...timeoutFlag,
    'keep-data': Flags.boolean({description: 'Leave the data directories'}),
    'delete-user': Flags.boolean({description: 'Also delete the OS user, if ptk created it. Files in its home stay'}),
    force: Flags.boolean({description: 'Go ahead without the hosts that cannot be reached'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Uninstall)
    await this.change(flags, {
      operation: 'uninstall',
      cluster: clusterOf(flags),
      keepData: flags['keep-data'],
      deleteUser: flags['delete-user'],
      force: flags.force,
      timeoutMs: flags['time-out'],
    })
  }
}
