import {Flags} from '@oclif/core'
import {changeFlags, timeoutFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

export class Manage extends PtkCommand {
  static override summary =
    'Adopt a running cluster that was installed by hand or by another tool, with no restart of its primary'
  static override flags = {
    file: Flags.string({
      char: 'f',
      required: true,
      helpValue: 'SPEC',
      description: 'Gives the user, and the host, port and data_dir of each node',
    }),
    ...changeFlags,
    ...timeoutFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Manage)
    await this.change(flags, {operation: 'manage', file: flags.file, timeoutMs: flags['time-out']})
  }
}

export class InitCluster extends PtkCommand {
  static override summary = 'Make a cluster with no node, for `cluster takeover` to fill'
  static override flags = {
    name: Flags.string({char: 'n', required: true, description: 'Its name'}),
    user: Flags.string({description: 'The OS user that its servers run as; omm by default'}),
    comment: Flags.string({default: '', description: 'For `ptk ls`'}),
    ...changeFlags,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(InitCluster)
    await this.change(flags, {operation: 'init-cluster', name: flags.name, user: flags.user, comment: flags.comment})
  }
}
